defaults:
  - auto
kind: ext02
