# Wei et al., "Chance-Constrained Operation Strategy for CCHP Microgrid": `cosim reproduce chance-constrained`.
#
# Each input is printed in the paper, derived from what is, or assumed. The series follow its text: wind covers the
# night, demand peaks in the two high-price periods, and cooling peaks with the sun.
format: 1
name: Chance-constrained operation
description: A day of the cooling, heat and power plant of Wei et al., with spinning reserve
time: {start: 2025-07-01, step: 1h, duration: 24h}    # printed

fuels:
  gas: {price_per_kwh: 0.045}                         # printed

devices:
  power:
    type: load
    carrier: electricity
    forecast_sigma_kw: 12                             # printed
    demand_kw:                                        # assumed
      daily: [60, 55, 50, 50, 55, 70, 140, 180, 200, 200, 190, 150,
              140, 135, 135, 140, 150, 190, 220, 220, 200, 170, 100, 70]
  heat:
    type: load
    carrier: heat
    forecast_sigma_kw: 9                              # printed
    demand_kw:                                        # assumed
      daily: [40, 35, 35, 35, 45, 70, 130, 160, 150, 120, 100, 90,
              90, 80, 80, 90, 110, 150, 180, 180, 160, 120, 80, 50]
  cooling:
    type: load
    carrier: cooling
    forecast_sigma_kw: 6                              # printed
    demand_kw:                                        # assumed
      daily: [85, 80, 80, 80, 80, 90, 110, 140, 180, 220, 260, 290,
              310, 320, 320, 300, 270, 230, 190, 160, 140, 120, 100, 90]

  wind:
    type: wind_turbine
    rated_kw: 120                                     # assumed
    cut_in_m_s: 3                                     # assumed
    rated_m_s: 12                                     # assumed
    wind_m_s:                                         # assumed
      daily: [10, 10, 10, 10, 10, 10, 8, 7, 6, 6, 5, 5, 5, 5, 6, 6, 6, 7, 7, 8, 8, 9, 9, 10]
  pv:
    type: pv
    rated_kw: 120                                     # assumed
    profile: &sun                                     # assumed
      daily: [0, 0, 0, 0, 0, 0, 0.1, 0.25, 0.45, 0.6, 0.75, 0.8, 0.8, 0.75, 0.6, 0.45, 0.25, 0.1, 0, 0, 0, 0, 0, 0]
  collector:
    type: solar_thermal
    rated_kw: 200                                     # assumed
    profile: *sun                                     # assumed

  turbine:                                            # printed
    type: gas_turbine
    rated_kw: 200
    min_kw: 20
    ramp_up_kw_per_h: 180
    ramp_down_kw_per_h: 150
    start_cost: 1.17
    stop_cost: 1.17
    om_per_kwh: 0.005
    fuel: gas
    efficiency: {polynomial: [0.35, 1.6, -1.5, 0.55], scale: 0.3}   # assumed: 30 % at full load, 15 % at a tenth
    heat_to_fuel: 0.5                                 # assumed

  boiler:                                             # printed
    type: boiler
    om_per_kwh: 0.0027
    fuel: gas
    efficiency: 1                                     # derived: eq. 27 prices its heat as gas
    rated_kw: 800                                     # assumed

  absorption:                                         # printed
    type: absorption_chiller
    rated_kw: 400
    min_kw: 80
    ramp_up_kw_per_h: 300
    ramp_down_kw_per_h: 200
    start_cost: 3
    stop_cost: 3
    om_per_kwh: 0.0024
    cop: {polynomial: [0.1703, 0.6040, 0.5845]}

  chiller:                                            # printed
    type: electric_chiller
    cop: 4
    start_cost: 1
    stop_cost: 0.5
    om_per_kwh: 0.0016
    rated_kw: 400                                     # assumed

  battery:                                            # printed
    type: battery
    capacity_kwh: 400
    min_soc: 0.025
    charge_kw: 200
    discharge_kw: 200
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    loss_per_h: 0.01
    om_per_kwh: 0.00106
    wear: {cost_per_kwh: 400, cycles: 3000}           # derived: of the two lives printed for it, the shorter

  tank:                                               # printed
    type: thermal_tank
    capacity_kwh: 1200
    min_soc: 0.05
    charge_kw: 800
    discharge_kw: 800
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    loss_per_h: 0.02
    om_per_kwh: 0.0031
    wear: {cost_per_kwh: 100, cycles: 9800}           # derived: the other of those lives

  grid:
    type: grid
    import_kw: 400                                    # assumed
    buy_per_kwh:                                      # printed
      periods: [{hours: [22, 6], value: 0.1}, {hours: [11, 17], value: 0.112}]
      otherwise: 0.169

strategy:
  type: chance_constrained                            # printed
  reserve_per_kwh: {electricity: 0.02, heat: 0.045}   # printed
  confidence:
    electricity: 0.9                                  # printed
    heat: 0.85                                        # printed
    cooling: 0.8                                      # assumed: it is misprinted as 12
  electric_cooling_share: 0.5                         # assumed
  end_soc: free                                       # derived: the paper has no end condition. Stores start empty.
  gap: 0.01                                           # assumed, as is the next: finer plans take many minutes
  curve_pieces: 2                                     # assumed
  time_limit: 10min                                   # assumed: so that a slow machine gets the same plans
