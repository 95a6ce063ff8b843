# A planner's study: no warning of the outage, fuel for about half a day, and outages at any hour,
# most of them short and a few of them days long. The outage distribution is an assumption; use your own log.
name: planner
seed: 2026
system: resources/ieee34/limited_fuel.yaml

scenarios:
  count: 10000
  load: {distribution: normal, mean: 1.0, std: 0.083, min: 0.78, max: 1.22}
  start_h: {distribution: uniform, min: 0, max: 23}
  duration_h: {distribution: lognormal, median: 3, sigma: 1.1, max: 72}
  # In place of the two distributions above:
  # outages: {file: outages.csv, start: start_time, duration: duration, unit: h}

risk: {worst: 5}

tails:
  outputs: [total_shed_kwh]
  levels: [0.95, 0.99]
