# Jiang et al., "Capacity Assignment Optimization of CHP Micro-grid with Heat Pumps": `cosim reproduce heat-pump-sizing`.
#
# Each input is printed in the paper, derived from what is, or assumed. The counts are those of its table 6.
format: 1
name: Heat pump sizing
description: The isolated wind, CHP and heat pump plant of Jiang et al., with its 150,381 designs
time: {start: 2025-01-01, step: 1h, duration: 1y}     # printed
weather: pvlib:723170TYA.CSV                          # assumed: Greensboro, for a cold and a warm season

fuels:
  gas: {price_per_m3: 0.4, kwh_per_m3: 10.28}         # printed, as 37 MJ/m3

economics:
  years: 20                                           # printed
  discount_rate: 0.08                                 # assumed

devices:
  town:
    type: load
    carrier: electricity
    demand_kw:                                        # assumed shape, printed peak
      daily: [242, 226, 218, 218, 226, 258, 323, 387, 403, 395, 387, 387,
              387, 379, 379, 395, 435, 484, 500, 476, 435, 379, 323, 274]

  heating:
    type: building
    ua_kw_per_k: 12.22                                # derived from the printed peak of 490 kW and the weather
    heat_to_c:                                        # printed: October to March, 24 C by day and 18 C by night
      periods:
        - {months: [4, 5, 6, 7, 8, 9], value: -99}
        - {hours: [7, 21], value: 24}
      otherwise: 18

  cooling:
    type: building
    ua_kw_per_k: 45.83                                # derived from the printed peak of 440 kW and the weather
    cool_to_c:                                        # assumed 26 C, in the printed April to September
      periods: [{months: [4, 5, 6, 7, 8, 9], value: 26}]
      otherwise: 99

  wind:                                               # printed
    type: wind_turbine
    count: 15
    rated_kw: 30
    cut_in_m_s: 5
    rated_m_s: 15
    cut_out_m_s: 22
    failure: {mttf: 2160h, mttr: 48h}
    capex: 45000
    om_per_kw_year: 100
    curtailment_per_kwh: 2
    weather: pvlib:703165TY.csv                       # assumed: Sand Point's wind, since Greensboro has little
    hub_height_m: 30                                  # assumed

  mgt:                                                # printed
    type: gas_turbine
    count: 5
    rated_kw: 70
    min_kw: 20
    fuel: gas
    heat_to_power: 1.2
    cooling_to_power: 1.1
    cooling_months: [4, 5, 6, 7, 8, 9]
    failure: {mttf: 1080h, mttr: 24h}
    capex: 150000
    om_per_kw_year: 120
    efficiency: 0.3                                   # assumed

  heat_pumps:                                         # printed
    type: heat_pump
    count: 6
    rated_input_kw: 10
    min_input_kw: 3
    cop_heating: 3
    cop_cooling: 2.5
    capex: 30000
    om_per_kw_year: 80

  battery:                                            # printed
    type: battery
    count: 14
    capacity_kwh: 80
    charge_kw: 20
    discharge_kw: 20
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    min_soc: 0.3
    capex: 2000
    cycle_life: [[0.1, 6000], [0.3, 2000], [0.5, 1100], [0.8, 600]]   # assumed: lead-acid, as [depth, cycles]

strategy:                                             # printed: the paper's rule, to the letter
  type: heat_pump_first
  in_shortage: as_written

sizing:
  vary:
    heat_pumps.count: {min: 0, max: 20}               # printed
    wind.count: {min: 0, max: 30}                     # assumed, as are the next two ranges
    mgt.count: {min: 0, max: 10}                      # assumed
    battery.count: {min: 0, max: 20}                  # assumed
  limits: {electricity.unserved_fraction: 0.002, heat.unserved_fraction: 0.003, cooling.unserved_fraction: 0.003}   # printed
  samples: 100                                        # printed
