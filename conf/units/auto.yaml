kind: auto
min_count: 10
vowels: null
word_initial: false
min_frames: 100
min_gain: 300.0
max_states: 5000
