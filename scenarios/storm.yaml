# A storm brings the line down and stops the wind turbines at the same instant.
# The weather is real: NREL's typical year for Sand Point, Alaska. The storm and all else are assumed.
# Try: cosim run storm, then: cosim outage storm --device grid --device wind --duration 36h
format: 1
name: Storm
description: A storm takes the grid and the wind together, leaving a small diesel and a battery
time: {start: 2025-11-10, step: 1h, duration: 7d}
weather: pvlib:703165TY.csv
fuels:
  diesel: {price_per_kwh: 0.12, co2_kg_per_kwh: 0.27}
devices:
  harbour:
    type: load
    carrier: electricity
    demand_kw: {periods: [{hours: [7, 21], value: 180}], otherwise: 70}
    voll_per_kwh: 4
  cold_store: {type: load, carrier: electricity, demand_kw: 60, priority: 1, voll_per_kwh: 20}
  grid: {type: grid, import_kw: 300, export_kw: 150, buy_per_kwh: 0.18, sell_per_kwh: 0.05}
  wind: {type: wind_turbine, count: 2, rated_kw: 100, cut_in_m_s: 3, rated_m_s: 12, cut_out_m_s: 25, hub_height_m: 37}
  battery: {type: battery, capacity_kwh: 500, charge_kw: 150, discharge_kw: 150, charge_efficiency: 0.95,
    discharge_efficiency: 0.95, min_soc: 0.1, initial_soc: 0.8}
  standby:
    type: diesel_generator
    rated_kw: 160
    min_kw: 40
    fuel: diesel
    efficiency: [[0.25, 0.26], [1, 0.35]]
    time_constant: 10s
    failure: {mttf: 2000h, mttr: 12h, start_failure: 0.02}
strategy: {type: follow_thermal, reserve_soc: 0.8}    # with no heat load, it buys before it generates
strategies:                                           # the same reserve, for `--strategy NAME`
  follow_electric: {type: follow_electric, reserve_soc: 0.8}
  cycle_charging: {type: cycle_charging, reserve_soc: 0.8}
  follow_both: {type: follow_both, reserve_soc: 0.8}
  follow_cheaper: {type: follow_cheaper, reserve_soc: 0.8}
  heat_pump_first: {type: heat_pump_first, reserve_soc: 0.8}
  milp: {type: milp, reserve_soc: 0.8}
events:
  - {at: 2025-11-12 16:40, device: [grid, wind], action: fail, duration: 36h}
