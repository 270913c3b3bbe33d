# Every key is described in docs/configuration.md.
defaults:
  - _self_
  - corpus: default
  - features: mfcc
  - units: phone
  - model: gmm
  - train: baum_welch
  - decode: words
  - engine: auto
  - recipe: null

exp_dir: null
cache_dir: null
