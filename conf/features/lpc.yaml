defaults:
  - mfcc
kind: lpc
sample_rate: 10000
window_ms: 20.0
shift_ms: 5.0
cepstra: 11
deltas: 1
endpoints: true
