# A year on the 34-bus feeder with switches, a tie and equipment that can fail. docs/year.md explains it.
# But for the fragility, which is about that of an old wooden pole, the events' figures are assumptions.
name: year
seed: 2026
system: resources/ieee34-storm/system.yaml

scenarios:
  count: 12000
  batch_size: 12000
  load: {distribution: normal, mean: 1.0, std: 0.083, min: 0.78, max: 1.22}
  start_h: {distribution: uniform, min: 0, max: 23}
  duration_h: {distribution: lognormal, median: 3, sigma: 1.1, max: 72}

events:
  substation: {per_year: 0.8}
  line_faults: true
  storms:
    per_year: 0.2
    gust_m_s: {distribution: lognormal, median: 30, sigma: 0.15, max: 55}
    fragility: {median_m_s: 57, sigma: 0.2, span_km: 0.1}
    substation: {chance: 0.3, duration_h: {distribution: lognormal, median: 12, sigma: 0.8, max: 120}}
    repair_h: {distribution: lognormal, median: 5, sigma: 0.5, max: 24}
    crews: 2
    wait_h: 6

# The rules run every scenario, and the ideal operator the first few too. The solver's keys are for that one.
ideal: {count: 120, batch_size: 30}
# Most solves take under a second, but four days without the substation on limited fuel can take a minute.
solver: {gap: 1.0e-3, time_limit_s: 600}

risk: {worst: 5, survival_h: 72}

# The prices are assumptions. docs/designs.md explains the keys.
designs:
  bigger battery: {capital: 450000, life_years: 15, set: {east.battery.capacity_kwh: 1500, east.battery.discharge_kw: 375}}
  second diesel: {capital: 200000, life_years: 25, cost_per_year: 4000, set: {east.generators.diesel.count: 2}}
  recloser: {capital: 60000, life_years: 25, set: {lines.832-858.switch: automatic}}
  buried trunk: {capital: 2500000, life_years: 40, set: {lines.808-812.underground: true}}

# The cheapest of these that carries east's critical load for three days. docs/sizing.md explains the keys.
sizing:
  vary:
    east.fuel_l: {min: 0, max: 20000, cost_each: 2}
    east.battery.capacity_kwh: {min: 100, max: 4000, cost_each: 450}
    east.generators.diesel.count: {choices: [1, 2, 3], cost_each: 200000}
  keep: {site: east, hours: 72, chance: 0.95}
