# The paper's study in small, to see everything work in well under a minute.
name: quick
seed: 2026
system: resources/ieee34/system.yaml

scenarios:
  count: 300
  batch_size: 150
  load: {distribution: normal, mean: 1.0, std: 0.083, min: 0.78, max: 1.22}
  start_h: {distribution: uniform, min: 8, max: 16}
  duration_h: {distribution: uniform, min: 2, max: 8}

operation: {step_minutes: 60, operator: optimal, foresight: true}
solver: {gap: 1.0e-4, time_limit_s: 60}

surrogate:
  outputs: [feeder_shed_kwh, cost]
  alphas: [0, 1.0, 2.0]
  degree: 3
  train_sizes: [60, 120]
  replicates: 10

tails:
  outputs: [feeder_shed_kwh]
  levels: [0.95]
  budget: 60
  pool: 10000
