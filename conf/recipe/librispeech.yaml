# @package _global_
# The English model that comes with sylasr.
defaults:
  - override /corpus: english
  - override /units: triphone

units: {max_states: 1600}
train:
  augment: [telephone, noise]
  variants: true
  variant_rules: none
  variant_threshold: 0.01
  max_gaussians: 8
decode: {max_active: 3000}

recipe:
  final: words
  systems:
    phones: {graph: phone_loop, lm_weight: 3.0, max_active: 1500}
    words: {}
