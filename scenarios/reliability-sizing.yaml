# Hosseinnia et al., "Reliability Indices Utilization in Combined Heat and Power (CHP) Optimal Operation":
# `cosim reproduce reliability-sizing`.
#
# Each input is printed in the paper, derived from what is, or assumed. The sizes are those of its table 7 with a heat
# store. It prints prices in rials and costs in dollars; 25,000 rials are taken for a dollar.
format: 1
name: Reliability-constrained sizing
description: The CHP units, boilers and heat store of Hosseinnia et al., sized under LOLE and EENS limits
time: {start: 2025-01-01, step: 1h, duration: 1y}     # printed
weather: pvlib:723170TYA.CSV                          # assumed: Greensboro, whose winter is like Urmia's or milder

fuels:
  gas: {price_per_kwh: 0.003}                         # assumed: 750 rials a cubic metre

economics: {years: 15, discount_rate: 0.2, inflation: 0.2}   # printed

devices:
  flats:
    type: load
    carrier: electricity
    demand_kw:                                        # assumed: 3,000 flats of about 300 kWh a month
      daily: [900, 820, 780, 760, 780, 860, 1050, 1250, 1280, 1220, 1200, 1240,
              1280, 1260, 1220, 1240, 1380, 1620, 1850, 1900, 1820, 1620, 1340, 1060]
    forecast_sigma_kw: 60                             # assumed
    forecast_error: {distribution: five_step}         # printed
    voll_per_kwh: 3                                   # assumed
  rooms:
    type: building
    ua_kw_per_k: 90                                   # assumed
    heat_to_c: 18                                     # assumed
    voll_per_kwh: 1                                   # assumed
  water:
    type: load
    carrier: heat
    demand_kw:                                        # assumed
      daily: [150, 100, 100, 100, 200, 450, 700, 700, 550, 400, 350, 350,
              400, 350, 300, 300, 400, 550, 700, 700, 600, 500, 350, 200]
    voll_per_kwh: 1                                   # assumed

  chp_1: &chp
    type: gas_turbine
    rated_kw: 1170                                    # printed
    fuel: gas
    efficiency: 0.38                                  # assumed
    heat_to_power: 1.15                               # assumed
    capex_per_kw: 700                                 # assumed
    om_per_kwh: 0.008                                 # assumed
    failure:
      forced_outage_rate: 0.06                        # printed
      mttr: 24h                                       # assumed: state sampling has no use for it
  chp_2:
    <<: *chp
    rated_kw: 1180                                    # printed

  boiler_1: &boiler
    type: boiler
    rated_kw: 1320                                    # printed
    fuel: gas
    efficiency: 0.85                                  # assumed
    capex: 20000                                      # assumed
    capex_per_kw: 60                                  # assumed
    failure:
      forced_outage_rate: 0.04                        # printed
      mttr: 24h                                       # assumed
  boiler_2:
    <<: *boiler
    count: 0                                          # printed

  tank:
    type: thermal_tank
    capacity_kwh: 9300                                # derived: the printed 266 m3, over 30 K
    initial_soc: 0.9                                  # assumed
    loss_per_h: 0.002                                 # assumed
    capex_per_kwh: 8                                  # assumed
    failure:
      forced_outage_rate: 0.02                        # printed
      mttr: 24h                                       # assumed

  grid:
    type: grid
    import_kw: 2000                                   # assumed
    export_kw: 2000                                   # assumed
    tiers:                                            # derived: table 1, for 3,000 flats
      - {up_to_kwh: 300000, per_kwh: 0.012}
      - {up_to_kwh: 600000, per_kwh: 0.014}
      - {up_to_kwh: 900000, per_kwh: 0.03}
      - {up_to_kwh: 1200000, per_kwh: 0.054}
      - {up_to_kwh: 1500000, per_kwh: 0.062}
      - {up_to_kwh: 1800000, per_kwh: 0.078}
      - {per_kwh: 0.086}
    buy_per_kwh:                                      # assumed hours; table 2's peak and low prices, less its normal one
      periods: [{hours: [18, 22], value: 0.0136}, {hours: [22, 6], value: -0.0068}]
      otherwise: 0
    sell_per_kwh:                                     # assumed hours; table 3's prices
      periods: [{hours: [18, 22], value: 0.0392}, {hours: [22, 6], value: 0.0098}]
      otherwise: 0.0196
    failure:
      forced_outage_rate: 0.02                        # printed
      mttr: 4h                                        # assumed

strategy:                                             # for the simulation, which the paper does not have
  type: follow_electric
  raise_for_heat: true                                # assumed
  tank_reserve_soc: 0.9                               # assumed: the tank is kept for outages

strategies:                                           # assumed: the same reserve, for `--strategy NAME`
  cycle_charging: {type: cycle_charging, tank_reserve_soc: 0.9}
  follow_thermal: {type: follow_thermal, tank_reserve_soc: 0.9}
  follow_both: {type: follow_both, tank_reserve_soc: 0.9}
  follow_cheaper: {type: follow_cheaper, tank_reserve_soc: 0.9}
  heat_pump_first: {type: heat_pump_first, tank_reserve_soc: 0.9}
  milp: {type: milp, tank_reserve_soc: 0.9}

sizing:
  vary:                                               # assumed
    chp_1.rated_kw: {min: 0, max: 2500, step: 10}
    chp_2.rated_kw: {min: 0, max: 2500, step: 10}
    boiler_1.rated_kw: {min: 0, max: 4000, step: 10}
    boiler_2.rated_kw: {min: 0, max: 4000, step: 10}
    boiler_2.count: {min: 0, max: 1}
    tank.capacity_kwh: {min: 0, max: 30000, step: 100}
  limits:                                             # assumed: a tenth of a day a year, and a ten-thousandth of demand
    {electricity.lole_h: 2.4, heat.lole_h: 2.4, electricity.eens_kwh: 1100, heat.eens_kwh: 900}
  samples: 100                                        # assumed
  milp:
    scenarios: 1500                                   # printed
    kept: 20                                          # printed
    typical_days: 3                                   # assumed
    time_limit: 30min                                 # assumed: so that a slow machine gets the same design
