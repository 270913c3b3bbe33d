defaults:
  - auto
kind: demisyllable
