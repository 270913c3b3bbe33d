defaults:
  - tdnn
encoder: facebook/wav2vec2-base-960h
layers: 2
