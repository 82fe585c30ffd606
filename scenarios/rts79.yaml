# The generators and load of the IEEE Reliability Test System of 1979, on one bus.
# Every input is the test system's own. It gives no calendar, so the months here only number its weeks.
# By convolution, LOLE is 9.394 h and EENS 1,176 MWh. Try: cosim reliability rts79 --precision 0.02
format: 1
name: IEEE RTS-79
description: The IEEE Reliability Test System's 32 generators, a yardstick for reliability studies
time: {start: 2024-01-01, step: 1h, duration: 8736h}
devices:
  system: {type: load, carrier: electricity, demand_kw: {file: rts79_load.csv, step: 1h, scale: 2850000}}
  u12: {type: gas_turbine, count: 5, rated_kw: 12000, failure: {mttf: 2940h, mttr: 60h}}
  u20: {type: gas_turbine, count: 4, rated_kw: 20000, failure: {mttf: 450h, mttr: 50h}}
  u50: {type: gas_turbine, count: 6, rated_kw: 50000, failure: {mttf: 1980h, mttr: 20h}}
  u76: {type: gas_turbine, count: 4, rated_kw: 76000, failure: {mttf: 1960h, mttr: 40h}}
  u100: {type: gas_turbine, count: 3, rated_kw: 100000, failure: {mttf: 1200h, mttr: 50h}}
  u155: {type: gas_turbine, count: 4, rated_kw: 155000, failure: {mttf: 960h, mttr: 40h}}
  u197: {type: gas_turbine, count: 3, rated_kw: 197000, failure: {mttf: 950h, mttr: 50h}}
  u350: {type: gas_turbine, count: 1, rated_kw: 350000, failure: {mttf: 1150h, mttr: 100h}}
  u400: {type: gas_turbine, count: 2, rated_kw: 400000, failure: {mttf: 1100h, mttr: 150h}}
