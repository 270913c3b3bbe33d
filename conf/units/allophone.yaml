defaults:
  - auto
kind: allophone
