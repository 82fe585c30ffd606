"""Bad scenarios get one message with file, line, key and what to do."""

import pydantic
import pytest

import cosim
from cosim.agents import GasTurbine, Load
from cosim.common import limits
from cosim.plant.design import Design

GOOD = """\
time: {duration: 2h}
devices:
  site: {type: load, carrier: electricity, demand_kw: 50}
  mgt: {type: gas_turbine, rated_kw: 100}
"""


def read(here, text, overrides=None, encoding="utf-8"):
    (here / "s.yaml").write_text(text, encoding)
    return cosim.load("s.yaml", overrides)


def refusal(here, text=GOOD, overrides=None):
    with pytest.raises(cosim.InputError) as caught:
        Design(read(here, text, overrides))
    return str(caught.value)


def test_all_faults_come_at_once_with_their_lines(here):
    text = """\
time: {duration: 2h}
sede: 3
devices:
  site: {type: load, carrier: electricity, demand_kw: [1, 2, 3]}
  mgt:
    type: gas_turbine
    rated_kw: -5
    time_constnat: 60s
  boiler: {type: boiler, rated_kw: 5, fuel: coal, efficiency: 0.9}
  store: {type: batery}
events:
  - {at: 1h, device: mgt, action: explode}
  - {at: 1h, device: mgt, action: fail}
  - {at: 1h, device: boilre, action: fail}
"""
    assert refusal(here, text).splitlines() == [
        "s.yaml:2: sede: unknown key. Did you mean seed?",
        "s.yaml:4: devices.site.demand_kw: has 3 values, but the run has 2 steps; "
        "give one a step, or write {values: [...], step: 1h}",
        "s.yaml:7: devices.mgt.rated_kw: must be greater than or equal to 0; got -5",
        "s.yaml:8: devices.mgt.time_constnat: unknown key. Did you mean time_constant?",
        "s.yaml:9: devices.boiler.fuel: coal is not listed under `fuels`. There are none.",
        "s.yaml:10: devices.store.type: 'batery' is not a known type. Did you mean battery?",
        "s.yaml:12: events.0.action: must be 'fail', 'maintain', 'repair', 'derate' or 'scale'; got 'explode'",
        "s.yaml:14: events.2.device: boilre is not listed under `devices`. Did you mean boiler?",
    ]


BATTERY = {"type": "battery", "capacity_kwh": 1}
FAIL = {"at": "1h", "device": "mgt", "action": "fail"}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"format": 2}, "reads format 1"),
        ({"time.step": "2d"}, "from 1s to 1d"),
        ({"time.step": 60}, "duration with its unit"),
        ({"time.step": "7min"}, "not a whole number of 7min steps"),
        ({"time.duration": "2y", "time.step": "1s"}, "above the limit"),
        ({"time.duration": "200y"}, "limit of 100 years"),
        ({"time.duration": None, "time.end": "2024-01-01"}, "must come after start"),
        ({"time.timezone": "Europe/Pariss"}, "Did you mean Europe/Paris?"),
        ({"time.timezone": "Europe/Paris", "time.start": "2025-03-30 02:30"}, "skip or repeat"),
        ({"weather": "pvlib:703165TY.cvs"}, "Did you mean 703165TY.csv?"),
        ({"weather": "s.yaml"}, "weather: s.yaml: has no values"),
        ({"site.demand_kw": "load.csv"}, "write it as {file: load.csv}"),
        ({"mgt.rated_kw": True}, "must be a number"),
        ({"mgt.rated_kw": "70 kW"}, "must be a number"),
        ({"mgt.rated_kw": float("nan")}, "finite"),
        ({"mgt.count": 1.5}, "whole number"),
        ({"mgt.count": 20_000}, "above the limit of 20,000"),
        ({"mgt.min_kw": 200}, "above rated_kw"),
        ({"mgt.efficiency": 0.3}, "go together"),
        ({"mgt.efficiency": 30, "mgt.fuel": "gas"}, "no percentage"),
        ({"mgt.efficiency": [[0.5, 0.3]]}, "end at 1"),
        ({"mgt.capex_per_kwh": 3}, "stores only"),
        ({"mgt.failure": {"mttr": "1h"}}, "mttf: is required"),
        ({"mgt.failure": {"mttr": "1h", "mttf": "9h", "time_to_repair": "weibull"}}, "shape: is required"),
        ({"mgt.failure": {"mttr": "0.1ms", "mttf": "0.1ms"}}, "check the units of mttf"),
        ({"site.failure": {"mttr": "1h", "start_failure": 0.1}}, "only to what starts"),
        ({"site.demand_kw": [5, -1]}, "at least 0; got -1 at 2025-01-01 01:00"),
        ({"site.demand_kw": {"values": [5], "step": "1h"}}, "covers 2025-01-01 00:00 to 2025-01-01 01:00"),
        ({"site.demand_kw": {"dayly": [1]}}, "Did you mean daily?"),
        ({"site.demand_kw": {"file": "none.csv"}}, "there is no file"),
        (
            {"devices.b": BATTERY | {"initial_soc": 0, "min_soc": 0.2}},
            "initial_soc: is 0, but must lie between min_soc",
        ),
        ({"devices.pv": {"type": "pv", "rated_kw": 1}}, "needs `profile`, or the scenario needs `weather`"),
        ({"devices.pv": {"type": "pv", "rated_kw": 1, "profile": 1, "tilt_deg": 3}}, "profile replaces that"),
        ({"devices.g": {"type": "grid", "tiers": [{"up_to_kwh": 1, "per_kwh": 1}]}}, "which is open"),
        ({"devices.=cmd": BATTERY}, "starts with a letter or digit"),
        ({"devices.mtg.count": 2}, "Did you mean mgt?"),
        ({"buses": {"a": "electricity", "b": "electricity"}}, "must name one of the electricity buses: a, b"),
        ({"mgt.bus": "north"}, "not listed under `buses`"),
        ({"strategy": "folow_thermal"}, "Did you mean follow_thermal?"),
        ({"strategy": "missing.py:Mine"}, "cannot load missing.py:Mine"),
        ({"strategy": "pathlib:Path"}, "not a subclass of cosim.Strategy"),
        ({"strategy": {"type": "schedule", "setpoints": {"mtg": 1}}}, "takes a set-point"),
        ({"events": [FAIL | {"units": 2}]}, "has only 1"),
        ({"events": [FAIL | {"factor": 2}]}, "no meaning for the action fail"),
        ({"events": [FAIL | {"action": "scale", "factor": 2}]}, "use derate"),
        ({"events": [FAIL | {"every": "0.1ms", "duration": "1s"}]}, "check `every`"),
    ],
)
def test_a_fault_names_its_cause(here, overrides, words):
    assert words in refusal(here, overrides=overrides)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is not a scenario"),
        ("devices: {a: 1\nseed: 2\n", "s.yaml:2: is not valid YAML"),
        (GOOD + "  mgt: {type: boiler, rated_kw: 1}\n", "s.yaml:5: devices.mgt: is given twice, first on line 4"),
        (GOOD.replace("  mgt", "\tmgt"), "not tabs"),
        (GOOD + 'weather: "C:\\data\\w.epw"', "in single quotes"),
        (GOOD.replace("50", "{file: f.csv, column: Load [kW]}"), "has [ ] or % in quotes"),
        (GOOD + "---\nseed: 1\n", "second YAML document"),
        (GOOD + "seed: !!python/object/apply:len [[]]\n", "plain data"),
        ("a: " + "[" * 21 + "]" * 21, "nested deeper"),
        ("a: " + "[" * 100_000, "s.yaml:1: is n"),  # the parser itself may stop first
        ("a: &a [*a]", "before &a is complete"),
        ("k0: &k0 [1]\n" + "".join(f"k{n + 1}: &k{n + 1} [*k{n}]\n" for n in range(30)), "nested deeper"),
        ("k0: &k0 1\n" + "".join(f"k{n + 1}: &k{n + 1} [{f'*k{n},' * 10}]\n" for n in range(9)), "put long series"),
        ("a: &a 1\nb: [" + "*a," * 10_001 + "]", "10,000 aliases"),
        ("#" * (limits.SCENARIO_BYTES + 1), "larger than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_is_no_scenario_or_past_a_limit_is_refused(here, text, words):
    assert words in refusal(here, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_yaml_as_people_write_it(here, encoding):
    text = GOOD + "  no: &unit {type: gas_turbine, rated_kw: 1e3, initially_on: yes}\n  2: {<<: *unit, count: 010}\n"
    devices = read(here, text.replace("\n", "\r\n"), encoding=encoding).devices
    assert (devices["no"].rated_kw, devices["no"].initially_on, devices["2"].count) == (1000, True, 10)


def test_clock_times_hard_spaces_and_western_letters_as_editors_leave_them(here):
    price = "{periods: [{hours: [08:00, 17:30], value: 2}], otherwise: 1}"
    text = GOOD + f"\xa0\xa0Küche:\xa0{{type: grid, buy_per_kwh: {price}}}\xa0\n"
    assert read(here, text, encoding="cp1252").devices["Küche"].buy_per_kwh.periods[0].hours == (8, 17.5)


def test_another_code_page_may_hold_a_comment_but_no_name(here):
    assert read(here, "# Гостиница\n" + GOOD, encoding="cp1251").devices.keys() == {"site", "mgt"}
    with pytest.raises(cosim.InputError, match=r"line 5 of s\.yaml is not UTF-8"):
        read(here, GOOD + "name: Гостиница\n", encoding="cp1251")


def test_an_override_leaves_what_an_alias_shares_and_reaches_dotted_names_and_lists(here):
    text = GOOD + "  a.1: &unit {type: boiler, rated_kw: 1}\n  b: *unit\nevents: [{at: 1h, device: b, action: fail}]"
    scenario = read(here, text, {"a.1.rated_kw": 7, "events.0.device": "mgt", "strategy.reserve_soc": 0.3})
    assert (scenario.devices["a.1"].rated_kw, scenario.devices["b"].rated_kw) == (7, 1)
    assert (scenario.events[0].device, scenario.strategy.reserve_soc) == (("mgt",), 0.3)


@pytest.mark.parametrize(("old", "new"), [("cycle_charging", "milp"), ("milp", "follow_thermal")])
def test_a_new_strategy_type_keeps_the_keys_that_were_written_and_not_the_old_defaults(here, old, new):
    text, change = GOOD + f"strategy: {{type: {old}, reserve_soc: 0.3}}", {"strategy.type": new}
    expected = read(here, text, change).strategy.model_dump()
    assert (expected["type"], expected["reserve_soc"]) == (new, 0.3)
    for scenario in (read(here, text), read(here, text).override({"seed": 1})):
        assert scenario.override(change).strategy.model_dump() == expected


@pytest.mark.parametrize(("new", "words"), [("follow_thermal", "strategy.horizon: unknown key"), ("mlip", "mean milp")])
def test_a_new_strategy_type_must_exist_and_take_the_keys_that_were_written(here, new, words):
    with pytest.raises(cosim.ScenarioError, match=words):
        read(here, GOOD + "strategy: {type: milp, horizon: 2h}").override({"strategy.type": new})


def test_a_scenario_built_in_code_is_the_same_as_its_file(here):
    devices = {"site": Load(carrier="electricity", demand_kw=50), "mgt": GasTurbine(rated_kw=100)}
    built = cosim.Scenario(name="s", time={"duration": "2h"}, devices=devices)
    assert cosim.run(built).summary == cosim.run(read(here, GOOD)).summary
    with pytest.raises(pydantic.ValidationError, match="Did you mean rated_kw"):
        GasTurbine(rated_kv=1)


def test_a_load_that_nothing_can_supply_is_warned_of(here):
    scenario = read(here, GOOD, {"site.carrier": "heat"})
    assert Design(scenario).site.warnings == ["devices.site: nothing in the plant can supply its heat"]
