# The smallest sizes at which every cell runs. The figures are too noisy to read.
variabilities: 1
precision: 0.1
second_phase_steps: 2
brownian_steps: 40000
starts: 2
trials: 2
loose: 0.4
tight: 0.2
max_iterations: 3
reference_gap: 0.003
race_trials: 2
race_work: 8.0e+6
gains: [0.3]
own_precision: 0.08
