# A year on a made-up rural feeder of 1,000 buses, calibrated to its outage record. All figures are assumptions.
name: rural
seed: 1
system: resources/rural/system.yaml

scenarios:
  count: 6000
  start_h: {distribution: uniform, min: 0, max: 23}
  duration_h: {distribution: lognormal, median: 1.5, sigma: 0.8, max: 24}

events:
  substation: {per_year: 0.4}
  line_faults: true
  storms:
    per_year: 0.6
    gust_m_s: {distribution: lognormal, median: 33, sigma: 0.1, max: 45}
    fragility: {median_m_s: 57, sigma: 0.2, span_km: 0.1}
    repair_h: {distribution: lognormal, median: 3, sigma: 0.4, max: 12}
    crews: 2
    wait_h: 4

history:
  file: resources/rural/oms.csv
  start: Out
  end: Restored
  customers: Affected
  where: {Cause: {not: [Planned]}}
  calibrate: true

risk: {worst: 5, survival_h: 72}

designs:
  remote switching:
    capital: 180000
    life_years: 20
    set:
      feeder.group_changes: [{where: {switch: [manual, tie]}, set: {switching_h: 0.05}}]
      feeder.neighbours.P1092.switching_h: 0.05
  trim the trunk:
    cost_per_year: 15000
    set:
      feeder.group_changes: [{where: {phases: 3, trees: dense}, scale: {faults: 0.6, fragility: 1.05}}]
