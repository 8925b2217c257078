# Just enough to run every cell.
instances: 2
large_instances: 2
baseline_instances: 3
check_instances: 2
sizes: [2, 4]
large_sizes: [16]
loads: [10]
large_time_limit: 1
grid_points: 11
curve_points: 2
completions: 200000
