# @package _global_
# Every size and weight was chosen on held-out training speakers: see recipes/an4/README.md.
defaults:
  - override /corpus: an4
  - override /units: allophone

features: {window_ms: 30.0, filters: 40, energy: false}
model:
  speech: {states: 4}
  short_pause: false
train:
  first_iterations: 10
  split_iterations: 6
  search_every: 1
  max_gaussians: 32
  frames_per_gaussian: 40.0
decode: {lm_weight: 9.0}

recipe:
  final: words
  # Each system changes some keys of `decode`.
  systems:
    phone_loop: {graph: phone_loop, lm_weight: 1.0, insertion_penalty: 17.0}
    exact: &plain {graph: exact_syllables, weighted: false, lm_weight: 1.0, insertion_penalty: 17.0}
    factored: {<<: *plain, graph: factored_syllables}
    position: {<<: *plain, graph: position_syllables}
    exact_weighted: {graph: exact_syllables, lm_weight: 8.0}
    factored_weighted: {graph: factored_syllables, lm_weight: 8.0}
    position_weighted: {graph: position_syllables, lm_weight: 8.0}
    words: {}
