# Where to spend $1.5M on a made-up rural feeder of 1,000 buses. All figures are assumptions.
name: plan
seed: 1
system: resources/rural/system.yaml

scenarios:
  count: 6000
  start_h: {distribution: uniform, min: 0, max: 23}
  duration_h: {distribution: lognormal, median: 1.5, sigma: 0.8, max: 24} # of the substation's outages

events:
  substation: {per_year: 0.4}
  line_faults: true
  storms:
    per_year: 0.6
    gust_m_s: {distribution: lognormal, median: 33, sigma: 0.1, max: 45}
    repair_h: {distribution: lognormal, median: 3, sigma: 0.4, max: 12}
    crews: 2
    wait_h: 4

history: {file: resources/rural/oms.csv, start: Out, end: Restored, customers: Affected, where: {Cause: {not: [Planned]}}, calibrate: true}

plan:
  budget: 1500000
  options:
    recloser: {each: line, where: {phases: 3}, set: {switch: automatic}, capital: 60000, life_years: 25}
    switch: {each: line, where: {phases: 3}, set: {switch: manual}, capital: 8000, life_years: 30}
    trim: {each: zone, where: {trees: dense}, scale: {faults: 0.7, fragility: 1.05}, cost_per_km_year: 900}
    bury: {each: zone, where: {underground: false}, set: {underground: true}, scale: {faults: 0.2}, capital_per_km: 200000, life_years: 40, excludes: [trim]}
    third crew: {set: {storms.crews: 3}, cost_per_year: 150000}
    generator at the water plant:
      set: {water.generators.diesel: {max_kw: 150, standby: true}, water.fuel_l: 1500}
      capital: 120000
      life_years: 25
