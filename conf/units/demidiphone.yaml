defaults:
  - auto
kind: demidiphone
