defaults:
  - gmm
codebook: 256
