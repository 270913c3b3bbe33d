# Every key is described in docs/configuration.md.
defaults:
  - _self_
  - corpus: default
  - features: mfcc
  - units: auto
  - model: gmm
  - train: baum_welch
  - decode: default
  - engine: auto
  - recipe: null

exp_dir: null
cache_dir: null
