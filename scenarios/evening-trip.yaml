# A turbine trips at the evening peak. The spare takes minutes to come up, and the battery bridges only part of that.
# Every input is assumed.
# Try: cosim run evening-trip, then again with: --set battery.discharge_kw=100
format: 1
name: Evening trip
description: A turbine trips at the evening peak, and the spare lags behind it
time: {start: 2025-01-15, step: 15min, duration: 1d}
fuels:
  gas: {price_per_kwh: 0.04, co2_kg_per_kwh: 0.2}
devices:
  town:
    type: load
    carrier: electricity
    demand_kw:
      daily: [120, 110, 110, 110, 110, 130, 160, 190, 190, 190, 190, 190,
              190, 190, 190, 190, 220, 260, 285, 270, 240, 200, 170, 140]
    voll_per_kwh: 5
  mgt: {type: gas_turbine, count: 4, rated_kw: 100, min_kw: 25, fuel: gas, efficiency: 0.3, time_constant: 2min,
    start_cost: 2}
  battery: {type: battery, capacity_kwh: 40, charge_kw: 50, discharge_kw: 50, charge_efficiency: 0.95,
    discharge_efficiency: 0.95, initial_soc: 0.6}
strategy: {type: follow_electric, reserve_soc: 0.6}
strategies:                                           # the same reserve, for `--strategy NAME`
  cycle_charging: {type: cycle_charging, reserve_soc: 0.6}
  follow_thermal: {type: follow_thermal, reserve_soc: 0.6}
  follow_both: {type: follow_both, reserve_soc: 0.6}
  follow_cheaper: {type: follow_cheaper, reserve_soc: 0.6}
  heat_pump_first: {type: heat_pump_first, reserve_soc: 0.6}
  milp: {type: milp, reserve_soc: 0.6}
events:
  - {at: 2025-01-15 18:20, device: mgt, action: fail, units: 1, duration: 4h}
