"""Random plants that are short for an hour, and the most that each could serve, by a MILP of its own."""

import random
from collections import defaultdict

import highspy

from plants import scenario

CARRIERS = ("gas", "electricity", "heat", "cooling")


class ShortPlant:
    def __init__(self, seed, minimum_loads=False, curves=False):
        self.random, self.minimum_loads, self.devices = random.Random(seed), minimum_loads, {}
        choice, uniform = self.random.choice, self.random.uniform
        self.buses = {carrier: [f"{carrier}{n}" for n in range(choice([1, 1, 2, 3]))] for carrier in CARRIERS}
        self.gas_kw = choice([None, uniform(30, 300), uniform(30, 300)])
        for buses in self.buses.values():
            for n in range(1, len(buses) + (len(buses) > 2)):
                ends = {"from_bus": buses[n - 1], "to_bus": buses[n % len(buses)]}
                self.add("line", [], **ends, capacity_kw=self.kw(), loss=choice([0, uniform(0, 0.2)]))
        for carrier in CARRIERS[1:]:
            for _ in range(self.random.randint(1, 3)):
                value = {"priority": self.random.randint(0, 2), "voll_per_kwh": choice([0, 2, uniform(1, 20)])}
                self.add("load", [carrier], 1, carrier=carrier, demand_kw=self.kw(), **value)
            if self.random.random() < 0.4:
                kind = {"kind": "battery"} if carrier == "electricity" else {"kind": "thermal_tank", "carrier": carrier}
                level = {"capacity_kwh": self.kw(), "initial_soc": uniform(0.1, 1), "min_soc": 0.1}
                self.add(**kind, carriers=[carrier], **level, discharge_kw=self.kw(), discharge_efficiency=0.9)
        bent = [[0.3, 0.2], [0.6, 0.28], [1, 0.3]] if curves else 0.3
        burning = {"fuel": "gas", "om_per_kwh": 0.01}
        for kind, carriers, keys in (
            ("gas_turbine", ["gas", "electricity"], {**burning, "efficiency": bent}),
            ("gas_turbine", ["gas", "electricity", "heat"], {**burning, "efficiency": 0.3, "heat_to_power": 1.2}),
            ("gas_turbine", ["gas", "electricity", "heat"], {**burning, "efficiency": bent, "heat_to_fuel": 0.4}),
            ("boiler", ["gas", "heat"], {"fuel": "gas", "efficiency": 0.9}),
            ("heat_pump", ["electricity", "heat"], {"cop_heating": uniform(2, 4)}),
            ("heat_pump", ["electricity", "heat", "cooling"], {"cop_heating": 3, "cop_cooling": 2.5}),
            ("heat_pump", ["electricity", "heat", "cooling"], {"cop_heating": uniform(2, 4), "cop_cooling": 4}),
            ("electric_chiller", ["electricity", "cooling"], {"cop": [[0.5, 3], [1, 4]] if curves else 4}),
            ("absorption_chiller", ["heat", "cooling"], {"cop": 0.7}),
        ):
            if self.random.random() < 0.55:
                rating, least = ("rated_input_kw", "min_input_kw") if kind == "heat_pump" else ("rated_kw", "min_kw")
                kw = self.kw() / (4 if kind == "heat_pump" else 1)
                self.add(kind, carriers, **keys, **{rating: kw, least: kw * choice([0, 0.3, 0.6]) * minimum_loads})
        if self.random.random() < 0.4:
            self.add("pv", ["electricity"], rated_kw=self.kw(), profile=0.5)
        if self.random.random() < 0.4:
            self.add("grid", ["electricity"], 1, import_kw=self.kw(), buy_per_kwh=0.2)

    def kw(self):
        return self.random.choice([20, 50, self.random.uniform(5, 120)])

    def add(self, kind, carriers, count=None, **keys):
        bus = [self.random.choice(self.buses[carrier]) for carrier in carriers]
        count = count or self.random.choice([1, 1, 2, 3])
        self.devices[f"{kind}{len(self.devices)}"] = {"type": kind, "count": count, "bus": bus, **keys}

    def scenario(self, strategy):
        return scenario(
            self.devices,
            buses={bus: carrier for carrier, buses in self.buses.items() for bus in buses},
            fuels={"gas": {"price_per_kwh": 0.04, "bus": "gas0", "supply_kw": self.gas_kw}},
            strategy=strategy,
        )

    def weights(self):
        """What is made least in turn, as a weight for each load: by falling priority, the value lost and the energy."""
        loads = {name: keys for name, keys in self.devices.items() if keys["type"] == "load"}
        for priority in sorted({keys["priority"] for keys in loads.values()}, reverse=True):
            own = [name for name, keys in loads.items() if keys["priority"] == priority]
            yield {name: loads[name]["voll_per_kwh"] for name in own}
            yield dict.fromkeys(own, 1)

    def lost(self, summary):
        return [
            sum(w * summary["devices"][name]["unserved_kwh"] for name, w in each.items()) for each in self.weights()
        ]

    def least_lost(self):
        model = _Model()
        model.flow(self.gas_kw or 1e4, {"gas0": 1})
        shed = {name: model.add(keys) for name, keys in self.devices.items()}
        return list(model.minimise([sum(w * shed[name] for name, w in each.items()) for each in self.weights()]))


class _Model:
    """A variable for each unit in each direction, with a binary for whether it runs. Any surplus may be dumped."""

    def __init__(self):
        self.highs, self.surplus = highspy.Highs(), defaultdict(float)
        exactly = {"mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-9, "presolve": "off"}
        for key, value in (exactly | {"output_flag": False, "threads": 1}).items():
            self.highs.setOptionValue(key, value)

    def flow(self, high, buses):
        kw = self.highs.addVariable(0, high)
        for bus, factor in buses.items():
            self.surplus[bus] += factor * kw
        return kw

    def add(self, keys):
        kind, count, bus = keys["type"], keys["count"], keys["bus"]
        if kind == "load":
            self.surplus[bus[0]] -= keys["demand_kw"]
            return self.flow(keys["demand_kw"], {bus[0]: 1})
        if kind == "line":
            for near, far in (("from_bus", "to_bus"), ("to_bus", "from_bus")):
                self.flow(count * keys["capacity_kw"], {keys[near]: -1, keys[far]: 1 - keys["loss"]})
        elif kind in ("battery", "thermal_tank"):
            kwh = keys["capacity_kwh"] * (keys["initial_soc"] - keys["min_soc"]) * keys["discharge_efficiency"]
            self.flow(count * min(kwh, keys["discharge_kw"]), {bus[0]: 1})
        elif kind in ("pv", "grid"):
            self.flow(count * (keys["rated_kw"] * keys["profile"] if kind == "pv" else keys["import_kw"]), {bus[0]: 1})
        else:
            for _ in range(count):
                self.add_unit(keys)
        return None

    def add_unit(self, keys):
        if keys["type"] == "heat_pump":
            most_kw, least_kw = keys["rated_input_kw"], keys["min_input_kw"]
            cops = [keys[key] for key in ("cop_heating", "cop_cooling") if key in keys]
            modes = [{keys["bus"][0]: -1, bus: cop} for bus, cop in zip(keys["bus"][1:], cops, strict=True)]
        else:
            most_kw, least_kw, drawn = keys["rated_kw"], keys["min_kw"], 1 / keys.get("efficiency", keys.get("cop"))
            heat = keys.get("heat_to_power", 0) + keys.get("heat_to_fuel", 0) * drawn
            modes = [dict(zip(keys["bus"], (-drawn, 1, heat), strict=False))]
        flows = [self.flow(most_kw, buses) for buses in modes]
        if least_kw or len(modes) > 1:
            switches = [self.highs.addBinary() for _ in modes]
            self.highs.addConstr(sum(switches) <= 1)
            for kw, on in zip(flows, switches, strict=True):
                self.highs.addConstrs(kw <= most_kw * on, kw >= least_kw * on)

    def minimise(self, goals):
        """Each in turn, with those before held to within 1e-6."""
        self.highs.addConstrs(kw >= 0 for kw in self.surplus.values())
        for goal in goals:
            self.highs.minimize(goal)
            assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            yield (least := self.highs.getObjectiveValue())
            self.highs.addConstr(goal <= least + 1e-6)
