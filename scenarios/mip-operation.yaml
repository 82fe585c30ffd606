# Hasheminasab and Besmi, "Operations Analysis of Isolated and Connected Micro-Grid with CHP Using MIP":
# `cosim reproduce mip-operation`.
#
# Each input is printed in the paper, derived from what is, or assumed. This is its connected case with CHP.
# The generators' bids are not printed. Each here is gas at the printed price over a usual efficiency, plus 0.02 a kWh.
format: 1
name: MIP operation
description: A day of unit commitment in the microgrid of Hasheminasab and Besmi, with CHP and a market
time: {start: 2025-01-15, step: 1h, duration: 24h}    # printed

fuels:
  gas:
    price_per_m3: 0.29                                # printed
    kwh_per_m3: 8.8                                   # printed
    co2_kg_per_kwh: 0.2                               # assumed

devices:
  power:
    type: load
    carrier: electricity
    demand_kw:                                        # printed
      daily: [52, 50, 50, 51, 56, 63, 70, 75, 76, 80, 78, 74, 72, 72, 76, 80, 85, 88, 90, 87, 78, 71, 65, 56]
  heat:
    type: load
    carrier: heat
    demand_kw:                                        # assumed shape; its 5,466.7 kWh are derived from the gas bill
      daily: [190, 190, 190, 190, 200, 240, 280, 290, 270, 240, 220, 200,
              190, 190, 190, 200, 230, 270, 290, 290, 270, 240, 206.7, 200]

  microturbine:                                       # printed
    type: gas_turbine
    rated_kw: 30
    min_kw: 6
    start_cost: 0.14
    om_per_kwh: 0.138                                 # assumed: 28 %
    co2_kg_per_kwh: 0.71                              # assumed
    heat_to_power: 1.7                                # assumed
  fuel_cell_1:                                        # printed
    type: fuel_cell
    rated_kw: 30
    min_kw: 3
    start_cost: 0.24
    om_per_kwh: 0.102                                 # assumed: 40 %
    co2_kg_per_kwh: 0.5                               # assumed
    heat_to_power: 0.9                                # assumed
  fuel_cell_2:                                        # printed
    type: fuel_cell
    rated_kw: 20
    min_kw: 2
    start_cost: 0.18
    om_per_kwh: 0.107                                 # assumed: 38 %
    co2_kg_per_kwh: 0.53                              # assumed
    heat_to_power: 0.9                                # assumed
  diesel:                                             # printed
    type: diesel_generator
    rated_kw: 20
    min_kw: 2
    start_cost: 0.29
    om_per_kwh: 0.12                                  # assumed: 33 %
    co2_kg_per_kwh: 0.81                              # assumed

  pv:
    type: pv
    rated_kw: 20                                      # printed
    profile:                                          # assumed
      daily: [0, 0, 0, 0, 0, 0, 0, 0.1, 0.3, 0.5, 0.65, 0.75, 0.75, 0.65, 0.5, 0.3, 0.1, 0, 0, 0, 0, 0, 0, 0]
  wind:
    type: wind_turbine
    rated_kw: 10                                      # printed
    cut_in_m_s: 3                                     # assumed
    rated_m_s: 12                                     # assumed
    wind_m_s:                                         # assumed
      daily: [6, 6, 6, 6, 6, 5, 5, 5, 6, 6, 7, 7, 8, 8, 8, 7, 7, 6, 6, 6, 6, 6, 6, 6]

  battery:
    type: battery
    capacity_kwh: 33                                  # printed
    charge_kw: 11                                     # assumed
    discharge_kw: 11                                  # assumed

  boiler:
    type: boiler
    fuel: gas
    efficiency: 0.8                                   # printed
    rated_kw: 400                                     # derived: it alone can make all the heat

  market:
    type: grid
    import_kw: 30                                     # assumed
    export_kw: 30                                     # assumed
    co2_kg_per_kwh: 0.6                               # assumed
    buy_per_kwh: &price                               # printed
      daily: [0.033, 0.027, 0.020, 0.017, 0.017, 0.029, 0.033, 0.054, 0.215, 0.572, 0.572, 0.572,
              0.215, 0.572, 0.286, 0.279, 0.086, 0.059, 0.050, 0.061, 0.181, 0.077, 0.043, 0.037]
    sell_per_kwh: *price                              # printed

strategy: {type: milp, gap: 0}                        # printed
