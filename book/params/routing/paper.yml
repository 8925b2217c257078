# The paper's sizes and time limits. The chapter's last table estimates the cost: days, nearly all
# of it in asy and bs at 32 and 64 servers. Restrict it with large_sizes, large_instances or methods.
instances: 300
large_instances: 300
baseline_instances: 300
check_instances: 50
time_limit: 60
large_time_limit: 600
