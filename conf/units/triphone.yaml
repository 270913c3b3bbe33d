defaults:
  - auto
kind: triphone
