# @package _global_
# Words said alone, looked up in all of CMUdict. The settings were chosen on the part `dev`.
corpus:
  test: {test: test}
train: {guess: true, speaker_adaptive: false, lda: true}
decode: {graph: position_syllables, look_up: 600, nbest: 100, beam: 250.0}

recipe:
  final: triphone_position
  systems:
    factored: {graph: factored_syllables}
    exact: {graph: exact_syllables}
    position: {graph: position_syllables}
  models:
    phone: {units: {kind: phone}}
    allophone: {units: {kind: allophone}, align_with: phone, against: phone}
    triphone: {units: {kind: triphone}, align_with: allophone, against: allophone}
