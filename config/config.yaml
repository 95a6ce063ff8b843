# The paper's study: the IEEE 34-bus feeder with three microgrids. docs/study.md explains every key.
name: paper
seed: 2026
system: resources/ieee34/system.yaml

scenarios:
  count: 4000
  batch_size: 1000
  load: {distribution: normal, mean: 1.0, std: 0.083, min: 0.78, max: 1.22}
  start_h: {distribution: uniform, min: 8, max: 16}
  duration_h: {distribution: uniform, min: 2, max: 8}

operation: {step_minutes: 60, operator: optimal, foresight: true}
solver: {gap: 1.0e-4, time_limit_s: 60}

surrogate:
  outputs: [feeder_shed_kwh, cost]
  alphas: [-1, 0, 0.1, 0.5, 0.8, 1.0, 1.2, 1.5, 2.0]
  degree: 3
  train_sizes: [100, 300, 1000]
  replicates: 50

tails:
  outputs: [feeder_shed_kwh, cost]
  levels: [0.95, 0.99]
  budget: 200
