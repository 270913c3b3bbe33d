# @package _global_
# The same models, on sentences that they were not trained on.
defaults:
  - atr

recipe:
  modular: {open: true}
