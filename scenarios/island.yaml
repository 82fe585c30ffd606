# An island town that heats with wind, CHP turbines and heat pumps.
#
# Where the inputs come from:
#   real      the weather: NREL's typical year (TMY3) for Sand Point, Alaska, which pvlib installs
#   printed   from Jiang et al., "Capacity Assignment Optimization of CHP Micro-grid with Heat Pumps"
#   assumed   chosen for this example; nothing here describes Sand Point's own plant or demand
#
# Ratings and costs are for one unit. `cosim check FILE` validates your changes.
format: 1
name: Island
description: Wind, CHP turbines with lag, heat pumps, battery and boiler, with random failures
time: {start: 2025-01-01, step: 1h, duration: 1y}
seed: 0
weather: pvlib:703165TY.csv                           # real

fuels:
  gas:
    price_per_m3: 0.4                                 # printed
    kwh_per_m3: 10.28                                 # printed, as 37 MJ/m3
    co2_kg_per_kwh: 0.2                               # assumed

economics: {discount_rate: 0.08, years: 20, currency: USD}   # assumed rate, printed life

devices:
  town:                                               # assumed
    type: load
    carrier: electricity
    demand_kw:                                        # or {file: town.csv, column: kw}
      daily: [150, 140, 135, 135, 140, 160, 200, 240, 250, 245, 240, 240,
              240, 235, 235, 245, 270, 300, 310, 295, 270, 235, 200, 170]
    voll_per_kwh: 5

  clinic:                                             # assumed
    type: load
    carrier: electricity
    demand_kw: 25
    priority: 1                                       # shed after the town
    voll_per_kwh: 50

  homes:
    type: building
    ua_kw_per_k: 14                                   # assumed
    heat_to_c:                                        # printed: 24 C by day, 18 C by night
      periods: [{hours: [7, 21], value: 24}]
      otherwise: 18
    voll_per_kwh: 1                                   # assumed

  wind:                                               # printed, but for the count and the hub
    type: wind_turbine
    count: 15
    rated_kw: 30
    cut_in_m_s: 5
    rated_m_s: 15
    cut_out_m_s: 22
    hub_height_m: 30
    failure: {mttf: 2160h, mttr: 48h}
    capex: 45000
    om_per_kw_year: 100

  mgt:                                                # printed, but for the count, efficiency and lag
    type: gas_turbine
    count: 6
    rated_kw: 70
    min_kw: 20
    fuel: gas
    efficiency: 0.3                                   # or by load: [[0.3, 0.22], [1, 0.3]]
    heat_to_power: 1.2
    time_constant: 60s
    inertia_s: 2                                      # assumed, as is the droop; for `cosim frequency`
    droop: 0.04
    failure: {mttf: 1080h, mttr: 24h}
    capex: 150000
    om_per_kw_year: 120

  heat_pumps:                                         # printed
    type: heat_pump
    count: 6
    rated_input_kw: 10
    min_input_kw: 3
    cop_heating: 3                                    # or by weather: {carnot_share: 0.4, supply_c: 45}
    capex: 30000
    om_per_kw_year: 80

  battery:                                            # printed, but for the start and the life
    type: battery
    count: 14
    capacity_kwh: 80
    charge_kw: 20
    discharge_kw: 20
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    min_soc: 0.3
    initial_soc: 0.5
    cycle_life: [[0.1, 6000], [0.3, 2000], [0.5, 1100], [0.8, 600]]   # [depth, cycles]
    life_years: 10
    inertia_s: 5                                      # assumed, as are the next two: it forms the grid
    droop: 0.01
    response_time: 100ms
    capex: 2000

  boiler:                                             # assumed
    type: boiler
    rated_kw: 300
    fuel: gas
    efficiency: 0.85
    failure: {mttf: 4000h, mttr: 12h}
    capex_per_kw: 100

  buffer: {type: thermal_tank, capacity_kwh: 200, initial_soc: 0.5, loss_per_h: 0.005, capex_per_kwh: 30}   # assumed

strategy:
  type: follow_electric                               # or heat_pump_first, cycle_charging, follow_thermal
  reserve_soc: 0.4                                    # assumed: charge kept to bridge the turbines' lag
  tank_reserve_soc: 0.25                              # assumed: the same for their heat

strategies:                                           # keys for `--strategy NAME` and `cosim compare`
  cycle_charging: {type: cycle_charging, reserve_soc: 0.4, tank_reserve_soc: 0.25}
  follow_thermal: {type: follow_thermal, reserve_soc: 0.4, tank_reserve_soc: 0.25}
  follow_both: {type: follow_both, reserve_soc: 0.4, tank_reserve_soc: 0.25}
  follow_cheaper: {type: follow_cheaper, reserve_soc: 0.4, tank_reserve_soc: 0.25}
  heat_pump_first: {type: heat_pump_first, reserve_soc: 0.4, tank_reserve_soc: 0.25}
  milp: {type: milp, reserve_soc: 0.4, tank_reserve_soc: 0.25}

nominal_hz: 60                                        # assumed
frequency:                                            # for `cosim frequency`; assumed
  load_damping: 1
  shedding:
    - {below_hz: 58.5, share: 0.15, delay: 100ms}
    - {below_hz: 58, share: 0.15, delay: 100ms}
    - {below_hz: 57.5, share: 0.2, delay: 100ms}
  min_hz: 59
  max_hz: 61
  max_rocof_hz_s: 2

sizing:                                               # for `cosim size`; assumed
  vary:
    wind.count: {min: 0, max: 15, step: 3}
    mgt.count: {min: 3, max: 7}
    heat_pumps.count: {min: 0, max: 6, step: 3}
    battery.count: {min: 0, max: 40, step: 8}
  limits: {electricity.lole_h: 24, heat.unserved_fraction: 0.003}
  samples: 40

# Scripted events go beside the random ones:
# events:
#   - {at: 2025-02-03 18:00, device: mgt, action: fail, units: 3, duration: 6h}
