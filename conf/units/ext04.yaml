defaults:
  - auto
kind: ext04
