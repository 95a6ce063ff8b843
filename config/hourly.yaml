# The paper's study with a load factor for each hour of the day, so 26 inputs in place of 3.
name: hourly
seed: 2026
system: resources/ieee34/system.yaml

scenarios:
  count: 4000
  batch_size: 500
  load: {distribution: normal, mean: 1.0, std: 0.083, min: 0.78, max: 1.22}
  # Above a factor of about 1.30 this feeder breaks its limits with no outage.
  hourly: {std: 0.059, correlation: 0.91, min: 0.6, max: 1.28}
  start_h: {distribution: uniform, min: 8, max: 16}
  duration_h: {distribution: uniform, min: 2, max: 8}

operation: {step_minutes: 60, operator: optimal, foresight: true}
solver: {gap: 1.0e-4, time_limit_s: 60}

surrogate:
  outputs: [feeder_shed_kwh, cost]
  alphas: [-1, 0, 0.5, 1.0, 1.5, 2.0]
  degree: 3
  train_sizes: [100, 300, 1000]
  replicates: 20

tails:
  outputs: [feeder_shed_kwh]
  levels: [0.95, 0.99]
  budget: 200
