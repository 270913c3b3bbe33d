defaults:
  - auto
kind: ext06
