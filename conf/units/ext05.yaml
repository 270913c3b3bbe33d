defaults:
  - auto
kind: ext05
