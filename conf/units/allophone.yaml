defaults:
  - phone
kind: allophone
