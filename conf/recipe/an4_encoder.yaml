# @package _global_
# Apart from `an4_best`, since the encoder has heard 960 hours. It needs the extra `encoder`.
defaults:
  - override /corpus: an4
  - override /units: triphone
  - override /neural: wav2vec2

features: {window_ms: 30.0, filters: 40, energy: false}
model:
  speech: {states: 4}
  short_pause: false
train: {denominator: words}
neural: {sequence_epochs: 3}
decode: {lm_weight: 13.0, beam: 250.0, gaussian_weight: 0.2}

recipe:
  final: words
  systems:
    words: {}
