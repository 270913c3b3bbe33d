defaults:
  - mfcc
kind: fbank
filters: 80
deltas: 0
