defaults:
  - auto
kind: phone
