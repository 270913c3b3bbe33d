graph: auto
weighted: true
lm_weight: null
insertion_penalty: 0.0
beam: 200.0
max_active: 5000
