algorithm: baum_welch
start: auto
first_iterations: 8
split_iterations: 4
max_gaussians: 16
frames_per_gaussian: 60.0
variance_floor: 0.01
beam: 300.0
