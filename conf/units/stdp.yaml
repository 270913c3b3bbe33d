defaults:
  - auto
kind: stdp
