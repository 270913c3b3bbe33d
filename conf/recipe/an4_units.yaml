# @package _global_
# The four kinds of unit, with the same features, training and search.
defaults:
  - override /corpus: an4

features: {window_ms: 30.0, filters: 40, energy: false}
model: {short_pause: false}
train: {lda: false, speaker_adaptive: false}

recipe:
  final: triphone
  systems:
    words: {}
  models:
    phone: {units: {kind: phone}}
    allophone: {units: {kind: allophone}, against: phone}
    triphone: {units: {kind: triphone}, align_with: allophone, against: allophone}
    demisyllable: {units: {kind: demisyllable}, align_with: allophone, against: allophone}
