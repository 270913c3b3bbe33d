# @package _global_
# What each step of training gains. Each model builds on one above it.
recipe:
  final: lfmmi_bigram
  systems:
    errors: {}
  models:
    phone:
      units: {kind: allophone}
    triphone:
      align_with: phone
      against: phone
      units: {kind: triphone}
      train: {lda: false, speaker_adaptive: false}
    lda_mllt:
      align_with: triphone
      against: triphone
      units: {kind: triphone}
      train: {lda: true, speaker_adaptive: false}
    fmllr:
      align_with: lda_mllt
      against: lda_mllt
      units: {kind: triphone}
    speeds:
      align_with: lda_mllt
      against: fmllr
      units: {kind: triphone}
      train: {speeds: &speeds [0.9, 1.1]}
    mmi:
      adapt: speeds
      against: speeds
      train: {adapt_iterations: 0, speeds: *speeds, mmi_iterations: 3}
    tdnn:
      adapt: speeds
      against: speeds
      train: {adapt_iterations: 0, speeds: *speeds}
      neural: {epochs: 4, sequence_epochs: 0}
    lfmmi_bigram:
      adapt: tdnn
      against: tdnn
      train: {adapt_iterations: 0, speeds: *speeds, denominator: phone_bigram}
      neural: {epochs: 0, sequence_epochs: 1}
    lfmmi_syllables:
      adapt: tdnn
      against: lfmmi_bigram
      train: {adapt_iterations: 0, speeds: *speeds, denominator: factored_syllables}
      neural: {epochs: 0, sequence_epochs: 1}
