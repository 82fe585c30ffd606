# Li et al., "Capacity Configuration of Integrated Energy System Considering Equipment Inertia":
# `cosim reproduce inertia-sizing`.
#
# Each input is printed in the paper, derived from what is, or assumed. The sizes are those of its table 4 with inertia.
# Daily totals are derived from its cost tables, so a fuel bill that matches them is no evidence.
format: 1
name: Sizing with inertia
description: The hotel's lagging turbine, PV, heat pump and battery of Li et al., on a winter's day
time: {start: 2025-01-15, step: 1h, duration: 24h}    # printed
nominal: true                                         # printed: nothing fails

fuels:
  gas:
    price_per_m3: 0.42                                # printed
    kwh_per_m3: 10.4                                  # derived

economics:
  years: 15                                           # printed
  discount_rate: 0.067                                # derived

devices:
  power:
    type: load
    carrier: electricity
    demand_kw:                                        # assumed shape; its 15,150 kWh are derived
      daily: [400, 370, 350, 350, 370, 450, 640, 780, 760, 680, 640, 660,
              700, 660, 620, 620, 700, 860, 960, 940, 860, 740, 580, 460]
  heat:
    type: load
    carrier: heat
    tolerance: 0.1                                    # printed
    demand_kw:                                        # assumed shape; its 36,000 kWh are derived
      daily: [1300, 1250, 1250, 1250, 1350, 1600, 1950, 2000, 1800, 1500, 1300, 1200,
              1150, 1100, 1100, 1200, 1450, 1750, 1950, 2000, 1900, 1700, 1550, 1400]

  mgt:                                                # printed
    type: gas_turbine
    rated_kw: 1015
    fuel: gas
    efficiency: 0.3
    heat_recovery: 0.9
    capex_per_kw: 1129
    om_per_kwh: 0.011
    lead: 5min
    time_constant: 60s                                # assumed: it is within 1 % of its set-point after the 5 min

  pv:                                                 # printed
    type: pv
    rated_kw: 516
    capex_per_kw: 857
    om_per_kwh: 0.0043
    profile:                                          # assumed shape; its peak and 2,670 kWh are derived
      daily: [0, 0, 0, 0, 0, 0, 0, 0.04, 0.25, 0.55, 0.83, 1, 0.95, 0.78, 0.5, 0.23, 0.04, 0, 0, 0, 0, 0, 0, 0]

  heat_pump:                                          # printed
    type: heat_pump
    rated_input_kw: 294
    cop_heating: 3
    capex_per_kw: 171
    om_per_kwh: 0.0014

  battery:                                            # printed
    type: battery
    capacity_kwh: 679
    min_soc: 0.1
    max_soc: 0.9
    capex_per_kwh: 255
    om_per_kwh: 0.0714
    initial_soc: 0.5                                  # assumed

strategy:
  type: milp                                          # derived: dispatch is optimised, and the day ends as it began
  cover_lags: true                                    # derived: both balances also hold while the turbine moves
  reserve_soc: 0.2                                    # assumed: charge kept for the turbine's lead and lag

strategies:                                           # assumed: the same reserve, for `--strategy NAME`
  follow_electric: {type: follow_electric, reserve_soc: 0.2}
  cycle_charging: {type: cycle_charging, reserve_soc: 0.2}
  follow_thermal: {type: follow_thermal, reserve_soc: 0.2}
  follow_both: {type: follow_both, reserve_soc: 0.2}
  follow_cheaper: {type: follow_cheaper, reserve_soc: 0.2}
  heat_pump_first: {type: heat_pump_first, reserve_soc: 0.2}

sizing:
  vary:                                               # assumed; PV is held at the printed size, which the sun set
    mgt.rated_kw: {min: 600, max: 1300}
    heat_pump.rated_input_kw: {min: 0, max: 600}
    battery.capacity_kwh: {min: 0, max: 1200}
  limits: {electricity.eens_kwh: 0.001, heat.eens_kwh: 0.001}   # printed: both balances hold
  ranked: 1                                           # assumed
  genetic: {population: 16, generations: 25, patience: 8}       # assumed
