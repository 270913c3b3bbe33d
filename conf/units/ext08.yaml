defaults:
  - auto
kind: ext08
