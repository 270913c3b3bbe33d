defaults:
  - auto
kind: ext03
