# A grid-tied campus that needs power, heat and cooling, and loses the grid on a July afternoon.
#
# Where the inputs come from:
#   real      the weather: NREL's typical year (TMY3) for Greensboro, North Carolina, which pvlib installs
#   printed   from Wei et al., "Chance-Constrained Operation Strategy for CCHP Microgrid"
#   assumed   chosen for this example; nothing here describes a real campus or a real tariff
#
# Ratings and costs are for one unit. `cosim check FILE` validates your changes.
format: 1
name: Campus
description: Grid-tied power, heat and cooling with PV, CHP and stores, and a scripted blackout
time: {start: 2025-01-01, step: 1h, duration: 1y, timezone: America/New_York}
seed: 0
weather: pvlib:723170TYA.CSV                          # real

fuels:
  gas: {price_per_kwh: 0.045, co2_kg_per_kwh: 0.2}    # printed price, assumed CO2

economics: {discount_rate: 0.06, years: 20, currency: USD}   # assumed, as is every capex

devices:
  offices:                                            # assumed
    type: load
    carrier: electricity
    demand_kw:
      periods:
        - {days: weekdays, hours: [8, 18], value: 420}
        - {hours: [7, 22], value: 240}
      otherwise: 140
    voll_per_kwh: 3

  labs:                                               # assumed
    type: load
    carrier: electricity
    demand_kw: 90
    priority: 2                                       # shed last
    voll_per_kwh: 40

  hot_water:                                          # assumed
    type: load
    carrier: heat
    demand_kw: {periods: [{hours: [6, 22], value: 70}], otherwise: 20}

  halls:                                              # assumed
    type: building
    ua_kw_per_k: 30
    heat_to_c: 18
    cool_to_c: 22
    voll_per_kwh: 0.5

  pv: {type: pv, rated_kw: 300, tilt_deg: 25, azimuth_deg: 180, capex_per_kw: 1100, om_per_kw_year: 15}   # assumed
  collectors: {type: solar_thermal, rated_kw: 100, tilt_deg: 35, capex_per_kw: 600}                       # assumed

  turbine:                                            # printed, but for the efficiency, recovery and lag
    type: gas_turbine
    rated_kw: 200
    min_kw: 20
    fuel: gas
    efficiency: [[0.1, 0.15], [0.5, 0.27], [1, 0.31]] # [share of full load, efficiency]
    heat_recovery: 0.65
    time_constant: 45s
    start_cost: 1.17
    stop_cost: 1.17
    om_per_kwh: 0.005
    capex_per_kw: 1500

  boiler: {type: boiler, rated_kw: 1100, fuel: gas, efficiency: 0.9, om_per_kwh: 0.0027, capex_per_kw: 80}  # assumed size

  absorber:                                           # printed, but for the COP
    type: absorption_chiller
    rated_kw: 400
    cop: 0.7
    om_per_kwh: 0.0024
    capex_per_kw: 250

  chiller: {type: electric_chiller, rated_kw: 400, cop: 4, om_per_kwh: 0.0016, capex_per_kw: 150}   # assumed size

  battery:                                            # printed, but for the loss, which is left out
    type: battery
    capacity_kwh: 400
    charge_kw: 200
    discharge_kw: 200
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    min_soc: 0.025
    initial_soc: 0.8
    om_per_kwh: 0.00106
    life_years: 15
    capex_per_kwh: 400

  tank:                                               # printed
    type: thermal_tank
    capacity_kwh: 1200
    charge_kw: 800
    discharge_kw: 800
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    min_soc: 0.05
    loss_per_h: 0.02
    om_per_kwh: 0.0031
    capex_per_kwh: 30

  grid:
    type: grid
    import_kw: 700                                    # assumed
    export_kw: 200                                    # assumed
    buy_per_kwh:                                      # printed
      periods:
        - {hours: [6, 11], value: 0.169}
        - {hours: [11, 17], value: 0.112}
        - {hours: [17, 22], value: 0.169}
      otherwise: 0.10
    sell_per_kwh: 0.04                                # assumed, as are the keys below
    demand_charge_per_kw: 10
    demand_window: 15min
    co2_kg_per_kwh: 0.35

strategy:
  type: follow_cheaper                                # or follow_electric, follow_thermal, follow_both
  reserve_soc: 0.8                                    # assumed: charge kept for a blackout

strategies:                                           # keys for `--strategy NAME` and `cosim compare`
  follow_electric: {type: follow_electric, reserve_soc: 0.8}
  cycle_charging: {type: cycle_charging, reserve_soc: 0.8}
  follow_thermal: {type: follow_thermal, reserve_soc: 0.8}
  follow_both: {type: follow_both, reserve_soc: 0.8}
  heat_pump_first: {type: heat_pump_first, reserve_soc: 0.8}
  milp: {type: milp, reserve_soc: 0.8, gap: 0.005}

events:                                               # assumed
  - {at: 2025-07-15 14:20, device: grid, action: fail, duration: 8h}
  - {at: 2025-04-07 08:00, device: turbine, action: maintain, duration: 2d, every: 26w}
