defaults:
  - baum_welch
algorithm: viterbi
