# A small feeder on which voltage, a line rating, fuel and a generator's minimum output all bind in an outage.
# expected.csv is from an independent implementation, with these settings. Never regenerate it.
profiles: profiles.csv

feeder:
  buses: buses.csv
  lines: lines.csv
  base_kv: 12.47
  source_bus: sub
  source_pu: 1.02
  voltage_pu: [0.95, 1.05]
  power_flow: linear
  priority_shares: [0.3, 0.3, 0.4]
  shed_price: [20.0, 6.0, 1.5]
  island_after_h: 0

microgrids:
  - name: far
    bus: c
    load_kw: 60
    priority_shares: [0.5, 0.5, 0.0]
    shed_price: [30.0, 9.0, 2.4]
    fuel_kwh: 2200
    converter: {max_kw: 700, max_kvar: 60, inverter_efficiency: 0.97, rectifier_efficiency: 0.96, feeds_island: true}
    generators:
      - {name: big, min_kw: 380, max_kw: 800, cost_per_kwh: 0.21, start_cost: 90, stop_cost: 10,
         ramp_up_kw_per_h: 250, ramp_down_kw_per_h: 250, start_kw: 400, stop_kw: 420}

  - name: spur
    bus: e
    load_kw: 40
    priority_shares: [0.25, 0.35, 0.4]
    shed_price: [26.0, 8.0, 2.0]
    converter: {max_kw: 300, max_kvar: 150, inverter_efficiency: 0.95, rectifier_efficiency: 0.94, feeds_island: true}
    battery: {capacity_kwh: 600, min_soc: 0.1, max_soc: 0.95, initial_soc: 0.3, charge_kw: 150, discharge_kw: 250,
              charge_efficiency: 0.93, discharge_efficiency: 0.94, cost_per_kwh: 0.03}
    renewables:
      - {profile: pv, max_kw: 300, cost_per_kwh: 0.0, grid_forming: true}
