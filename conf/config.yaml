# Every key is described in docs/configuration.md.
defaults:
  - _self_
  - corpus: default
  - features: mfcc
  - units: auto
  - model: gmm
  - train: baum_welch
  - neural: null
  - decode: default
  - engine: auto
  - recipe: null

modular:
  segmenter: free
  segment_penalty: 8.0
  sharpness: 5.0
  confusions: null
  lm_weight: 1.0
  word_penalty: -1.0
  beam: 30.0
  max_active: 2000
align:
  input: words
  tiers: [words, syllables, phones]
  stress: true
  formats: [textgrid]
  mismatch_penalty: 70.0
syllabify:
  method: network
  lm_weight: 9.0
  insertion_penalty: 0.0
  beam: 100.0
  max_active: 700
  iterations: 0
  formats: [textgrid]
device: cpu
exp_dir: null
cache_dir: null
share_stages: false
