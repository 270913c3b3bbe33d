# @package _global_
# Every size and weight was chosen on held-out training speakers: see recipes/an4_best/README.md.
defaults:
  - override /corpus: an4

features: {window_ms: 30.0, filters: 40, energy: false}
model:
  speech: {states: 4}
  short_pause: false
train: {denominator: words}
decode: {lm_weight: 13.0, beam: 250.0}

recipe:
  final: best
  systems:
    words: {}
  models:
    triphone:
      units: {kind: triphone, min_count: 3, min_frames: 33, min_gain: 100.0}
      train: {speeds: &speeds [0.9, 1.1], frames_per_gaussian: 20.0}
    best:
      adapt: triphone
      against: triphone
      train: {adapt_iterations: 0, speeds: *speeds, mmi_iterations: 3}
      neural: {epochs: 8, sequence_epochs: 3}
      decode: {gaussian_weight: 0.2}
