defaults:
  - auto
kind: std
