"""Sites with monthly charges. As a script, it prints the share that `milp` keeps of what one whole plan saves."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import cosim

BATTERY = {"type": "battery", "capacity_kwh": 400, "charge_kw": 100, "discharge_kw": 100, "initial_soc": 0.5}
BATTERY |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
DIESEL = {"type": "diesel_generator", "rated_kw": 100, "om_per_kwh": 0.35}
GRID = {"type": "grid", "buy_per_kwh": 0.1, "demand_charge_per_kw": 15}
BY_HOUR = {"buy_per_kwh": {"periods": [{"hours": [16, 21], "value": 0.2}], "otherwise": 0.08}}
PEAK_HOURS = [[int(12 <= hour < 19) for hour in range(24)]] * 12
RECORD = {
    "energyratestructure": [[{"rate": 0.07, "max": 30000}, {"rate": 0.09}], [{"rate": 0.15}]],
    "demandratestructure": [[{"rate": 0}], [{"rate": 12}]],
    "flatdemandstructure": [[{"rate": 9, "max": 200}, {"rate": 6}]],
    "flatdemandmonths": [0] * 12,
    "fixedchargefirstmeter": 100,
    **{f"{charge}weekdayschedule": PEAK_HOURS for charge in ("energy", "demand")},
    **{f"{charge}weekendschedule": [[0] * 24] * 12 for charge in ("energy", "demand")},
}


def sites(folder, days, start="2025-01-01"):
    """An office of about 300 kW at its peak, with weekends, seasons, weather and noise, and what may shave it."""
    draw, hours = np.random.default_rng(1), np.arange(24 * days)
    day, hour = hours // 24, hours % 24
    busy = np.where(day % 7 < 5, 1, 0.4) * draw.uniform(0.7, 1.1, days)[day] * (1 - 0.2 * np.cos(day / 58))
    noise = draw.normal(1, 0.04, len(hours))
    office_kw, evening_kw = ((100 + 190 * busy * np.exp(-(((hour - at) / 4) ** 2))) * noise for at in (14, 21))
    sun = (np.sin((hour - 6) * np.pi / 12).clip(0) * draw.uniform(0.2, 1, days)[day]).tolist()
    office = {"type": "load", "carrier": "electricity", "demand_kw": office_kw.tolist()}
    pv, priced = {"type": "pv", "rated_kw": 250, "profile": sun}, office | {"voll_per_kwh": 3}
    (folder / "tariff.json").write_text(json.dumps(RECORD))
    tiers = [{"up_to_kwh": 3000 * min(days, 28), "per_kwh": 0}, {"per_kwh": 0.4}]
    plants = {
        "battery": {"battery": BATTERY},
        "battery, evening peak": {
            "battery": BATTERY | {"initial_soc": 1},
            "site": office | {"demand_kw": evening_kw.tolist()},
        },
        "battery, PV, time of use": {
            "battery": BATTERY,
            "pv": pv,
            "grid": GRID | BY_HOUR | {"export_kw": 200, "sell_per_kwh": 0.04},
        },
        "battery, PV, feed-in tariff": {
            "battery": BATTERY,
            "pv": pv,
            "grid": GRID | {"export_kw": 100, "sell_per_kwh": 0.12},
        },
        "battery, URDB": {"battery": BATTERY, "grid": {"type": "grid", "urdb": str(folder / "tariff.json")}},
        "diesel": {"diesel": DIESEL},
        "diesel, tiers": {"diesel": DIESEL, "grid": GRID | {"tiers": tiers}},
        "diesel with commitment": {"diesel": DIESEL | {"min_kw": 50, "start_cost": 20, "min_up": "3h"}},
        "battery, diesel with commitment": {"battery": BATTERY, "diesel": DIESEL | {"min_kw": 50, "start_cost": 20}},
        "priced load": {"site": priced},
        "battery, priced load": {"battery": BATTERY | {"capacity_kwh": 150}, "site": priced},
    }
    return {
        name: cosim.Scenario(
            time={"start": start, "duration": f"{days}d"}, devices={"site": office, "grid": GRID} | own, nominal=True
        )
        for name, own in plants.items()
    }


def cost(site, strategy):
    return cosim.run(site.override({"strategy": strategy})).cost["operating"]


def shares(site, *variants):
    """What one plan for the whole run saves over leaving all to the grid, and the share of it that each keeps."""
    idle = cost(site, {"type": "schedule", "setpoints": {}})
    whole = idle - cost(site, {"type": "milp", "horizon": site.time.duration})
    return whole, *((idle - cost(site, {"type": "milp"} | keys)) / whole for keys in variants)


if __name__ == "__main__":  # the days to run, and then the sites
    with tempfile.TemporaryDirectory() as made:
        every = sites(Path(made), int(sys.argv[1]))
        for name in sys.argv[2:]:
            saved, kept, alone = shares(every[name], {}, {"plan_month": False})
            print(f"| {name} | {saved:,.0f} | {kept:.1%} | {alone:.0%} |", flush=True)
