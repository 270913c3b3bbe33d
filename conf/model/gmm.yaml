speech: {states: 3, skips: false}
silence: {states: 3, skips: true}
short_pause: true
pause_probability: 0.5
demisyllable: {states: 5, skips: true}
codebook: 0
