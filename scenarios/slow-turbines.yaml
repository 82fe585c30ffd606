# An island whose battery is there only to bridge its turbines' lag, after a step in the load or a trip.
# Every input is assumed. docs/how-to/lag.md works through it.
# Try: cosim sweep slow-turbines --study size --vary mgt.time_constant=0s,30s,2min
format: 1
name: Slow turbines
description: A battery bridges the lag of an island's turbines
time: {start: 2025-01-01, step: 1h, duration: 14d}
fuels:
  gas: {price_per_kwh: 0.04, co2_kg_per_kwh: 0.2}
economics: {discount_rate: 0.08, years: 20, currency: USD}
devices:
  town:
    type: load
    carrier: electricity
    demand_kw:
      daily: [120, 110, 110, 110, 110, 130, 160, 190, 190, 190, 190, 190,
              190, 190, 190, 190, 220, 260, 285, 270, 240, 200, 170, 140]
    voll_per_kwh: 5
  mgt:
    type: gas_turbine
    count: 5
    rated_kw: 100
    min_kw: 25
    fuel: gas
    efficiency: 0.3
    time_constant: 60s
    inertia_s: 4
    droop: 0.04
    failure: {mttf: 1080h, mttr: 8h}
    capex: 150000
  battery:
    type: battery
    count: 8
    capacity_kwh: 1.25
    charge_kw: 5
    discharge_kw: 5
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    initial_soc: 0.6
    inertia_s: 5
    droop: 0.01
    response_time: 100ms
    capex: 2500
    life_years: 10
strategy: {type: follow_electric, reserve_soc: 0.6}
strategies:                                           # the same reserve, for `--strategy NAME`
  cycle_charging: {type: cycle_charging, reserve_soc: 0.6}
  follow_thermal: {type: follow_thermal, reserve_soc: 0.6}
  follow_both: {type: follow_both, reserve_soc: 0.6}
  follow_cheaper: {type: follow_cheaper, reserve_soc: 0.6}
  heat_pump_first: {type: heat_pump_first, reserve_soc: 0.6}
  milp: {type: milp, reserve_soc: 0.6}
frequency: {load_damping: 1}
sizing:
  vary:
    battery.count: {min: 0, max: 24}
  limits: {electricity.eens_kwh: 0.5}
  samples: 40
  ranked: 1
