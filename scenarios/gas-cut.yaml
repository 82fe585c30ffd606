# The gas supply is cut for two days of a cold week. Heat pumps and a tank stand in as far as they can.
# The weather is real: NREL's typical year for Greensboro, North Carolina. The cut and all else are assumed.
# Try: cosim run gas-cut, then: cosim outage gas-cut --device fuels.gas --duration 48h
format: 1
name: Gas cut
description: The gas supply is cut in a cold week, leaving heat pumps and a tank
time: {start: 2025-01-06, step: 1h, duration: 7d}
weather: pvlib:723170TYA.CSV
fuels:
  gas: {price_per_kwh: 0.04, co2_kg_per_kwh: 0.2}
devices:
  site: {type: load, carrier: electricity, demand_kw: 120, priority: 1, voll_per_kwh: 5}
  flats: {type: building, ua_kw_per_k: 14, heat_to_c: 20, voll_per_kwh: 1}
  care_home: {type: building, ua_kw_per_k: 4, heat_to_c: 22, priority: 1, voll_per_kwh: 10}
  chp: {type: gas_turbine, rated_kw: 120, min_kw: 30, fuel: gas, efficiency: 0.3, heat_to_power: 1.5}
  boiler: {type: boiler, rated_kw: 500, fuel: gas, efficiency: 0.9}
  heat_pumps: {type: heat_pump, count: 3, rated_input_kw: 40, cop_heating: {carnot_share: 0.42, supply_c: 50}}
  tank: {type: thermal_tank, capacity_kwh: 1500, discharge_kw: 300, charge_kw: 300, loss_per_h: 0.005, initial_soc: 0.9}
  grid: {type: grid, import_kw: 300, buy_per_kwh: 0.14, co2_kg_per_kwh: 0.35}
strategy: {type: follow_electric, tank_reserve_soc: 0.9}
strategies:                                           # the same reserve, for `--strategy NAME`
  cycle_charging: {type: cycle_charging, tank_reserve_soc: 0.9}
  follow_thermal: {type: follow_thermal, tank_reserve_soc: 0.9}
  follow_both: {type: follow_both, tank_reserve_soc: 0.9}
  follow_cheaper: {type: follow_cheaper, tank_reserve_soc: 0.9}
  heat_pump_first: {type: heat_pump_first, tank_reserve_soc: 0.9}
  milp: {type: milp, tank_reserve_soc: 0.9}
events:
  - {at: 2025-01-09 05:30, fuel: gas, action: fail, duration: 2d}
