# The chapter's defaults, with fewer instances than the paper and a short limit on large programs.
instances: 15
large_instances: 3
baseline_instances: 50
large_time_limit: 60
