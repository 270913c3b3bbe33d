defaults:
  - auto
kind: ext07
