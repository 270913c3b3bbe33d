# @package _global_
# Words said alone, looked up in all of CMUdict. The settings were chosen on the part `dev`.
corpus:
  test: {test: test}
train: {speaker_adaptive: false}
decode: {graph: position_syllables, look_up: 600, nbest: 100, beam: 350.0}

recipe:
  final: network_lexicon
  systems:
    factored: {graph: factored_syllables}
    exact: {graph: exact_syllables}
    position: {graph: position_syllables}
    lexicon: {graph: lexicon_syllables}
  models:
    phone: {units: {kind: phone}}
    allophone: {units: {kind: allophone}, align_with: phone, against: phone}
    network:
      align_with: allophone
      against: allophone
      units: {kind: allophone}
      train: {speeds: [0.9, 1.1]}
      neural: {epochs: 8, sequence_epochs: 2}
      decode: {network_weight: 1.0, gaussian_weight: 0.3}
