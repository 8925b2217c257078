# Just enough to run every cell. Table II's deterministic columns keep their full size.
adp_runs: 1
adp_walks: 20
check_trials: 5
search_trials: 4
fleet_sizes: [6]
fleet_routing_costs: [2.0]
exact_rates: [1.0, 2.0, 5.0]
