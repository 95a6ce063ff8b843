# The IEEE 34-bus feeder with switches, a tie, fuel for 12 hours at full output, and equipment that can fail.
# Lists of three run from critical to non-critical load. Money is in dollars.
# expected.csv is from an independent implementation, with these settings. Never regenerate it.
profiles: profiles.csv

feeder:
  buses: buses.csv
  lines: lines.csv
  base_kv: 24.9
  source_bus: "800"
  source_pu: 1.05
  voltage_pu: [0.90, 1.05]
  power_flow: linear
  priority_shares: [0.2, 0.3, 0.5]
  shed_price: [20.0, 6.0, 1.5]  # per kWh
  island_after_h: 0
  faults_per_km_year: 0.065
  repair_h: 5
  switching_h: 1

# For every device of a kind, unless the device has a `reliability` of its own.
reliability:
  generators: {availability: 0.995, start_failure: 0.0094, mean_time_to_failure_h: 1100}
  batteries: {availability: 0.97}
  renewables: {availability: 0.98}

microgrids:
  - name: north
    bus: "820"
    load_kw: 200
    fuel_kwh: 3600
    priority_shares: [0.3, 0.3, 0.4]
    shed_price: [30.0, 9.0, 2.4]
    converter: {max_kw: 400, max_kvar: 250, inverter_efficiency: 0.97, rectifier_efficiency: 0.96, feeds_island: true}
    generators:
      - {name: diesel, min_kw: 60, max_kw: 200, cost_per_kwh: 0.27, start_cost: 18, stop_cost: 3,
         ramp_up_kw_per_h: 120, ramp_down_kw_per_h: 140, start_kw: 120, stop_kw: 140}
      - {name: microturbine, min_kw: 25, max_kw: 100, cost_per_kwh: 0.18, start_cost: 8, stop_cost: 1,
         ramp_up_kw_per_h: 60, ramp_down_kw_per_h: 70, start_kw: 60, stop_kw: 70}
    battery: {capacity_kwh: 400, min_soc: 0.2, max_soc: 1.0, initial_soc: 0.5, charge_kw: 100, discharge_kw: 100,
              charge_efficiency: 0.95, discharge_efficiency: 0.95, cost_per_kwh: 0.02, reserve_soc: 0.5}
    renewables:
      - {profile: pv, max_kw: 150, cost_per_kwh: 0.005, grid_forming: true}

  - name: central
    bus: "830"
    load_kw: 250
    fuel_kwh: 4200
    priority_shares: [0.2, 0.4, 0.4]
    shed_price: [28.0, 8.5, 2.2]
    converter: {max_kw: 450, max_kvar: 300, inverter_efficiency: 0.97, rectifier_efficiency: 0.96, feeds_island: true}
    generators:
      - {name: diesel, min_kw: 75, max_kw: 250, cost_per_kwh: 0.25, start_cost: 22, stop_cost: 4,
         ramp_up_kw_per_h: 150, ramp_down_kw_per_h: 170, start_kw: 150, stop_kw: 170}
      - {name: fuel_cell, min_kw: 30, max_kw: 100, cost_per_kwh: 0.14, start_cost: 25, stop_cost: 5,
         ramp_up_kw_per_h: 30, ramp_down_kw_per_h: 40, start_kw: 40, stop_kw: 40}
    battery: {capacity_kwh: 300, min_soc: 0.2, max_soc: 1.0, initial_soc: 0.5, charge_kw: 75, discharge_kw: 75,
              charge_efficiency: 0.95, discharge_efficiency: 0.95, cost_per_kwh: 0.021, reserve_soc: 0.5}
    renewables:
      - {profile: wind, max_kw: 200, cost_per_kwh: 0.008, grid_forming: true}

  - name: east
    bus: "848"
    load_kw: 300
    fuel_kwh: 5040
    priority_shares: [0.25, 0.35, 0.4]
    shed_price: [26.0, 8.0, 2.0]
    converter: {max_kw: 500, max_kvar: 350, inverter_efficiency: 0.97, rectifier_efficiency: 0.96, feeds_island: true}
    generators:
      - {name: diesel, min_kw: 90, max_kw: 300, cost_per_kwh: 0.23, start_cost: 26, stop_cost: 4,
         ramp_up_kw_per_h: 180, ramp_down_kw_per_h: 200, start_kw: 180, stop_kw: 200}
      - {name: microturbine, min_kw: 30, max_kw: 120, cost_per_kwh: 0.17, start_cost: 9, stop_cost: 1,
         ramp_up_kw_per_h: 70, ramp_down_kw_per_h: 80, start_kw: 70, stop_kw: 80}
    battery: {capacity_kwh: 500, min_soc: 0.2, max_soc: 1.0, initial_soc: 0.5, charge_kw: 125, discharge_kw: 125,
              charge_efficiency: 0.95, discharge_efficiency: 0.95, cost_per_kwh: 0.022, reserve_soc: 0.5}
    renewables:
      - {profile: pv, max_kw: 250, cost_per_kwh: 0.004, grid_forming: true}
      - {profile: wind, max_kw: 100, cost_per_kwh: 0.009, grid_forming: true}
