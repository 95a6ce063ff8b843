name: year
seed: 5
system: system/system.yaml
scenarios: {count: 12, start_h: {distribution: uniform, min: 0, max: 23}, duration_h: {distribution: lognormal, median: 3, sigma: 0.8, max: 20}}
events:
  substation: {per_year: 0.5}
  line_faults: true
  storms: {per_year: 0.3, gust_m_s: {distribution: uniform, min: 35, max: 45}, wait_h: 2}
operation: {operator: rules}
designs: {recloser: {capital: 1000, life_years: 20, set: {lines.a-b.switch: automatic}}}
