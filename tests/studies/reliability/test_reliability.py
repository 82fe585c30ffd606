"""Monte Carlo against closed forms, on one process, several, and a Dask cluster."""

import json
import os
import socket
import subprocess
import sys

import numpy as np
import pytest

import cosim
from cosim.report.estimates import tail

from plants import load, scenario, turbine

TWO_STATE = {"site": load(60), "mgt": turbine(failure={"mttf": "90h", "mttr": "10h"})}
compiled = pytest.mark.xdist_group("compiled driver")
FRAGILE = """
import os, pathlib, cosim

class Fragile(cosim.Strategy):
    marker: str
    parent: int

    def decide(self, seen):
        if os.getpid() != self.parent and not os.path.exists(self.marker):
            pathlib.Path(self.marker).touch()
            os._exit(1)
        return {"mgt": seen.demand_kw("electricity")}
"""


def covers(index, exact):
    return abs(index["mean"] - exact) < 2 * index["ci95"]


@compiled
def test_a_two_state_unit_has_its_closed_form_indices():
    plant = scenario(TWO_STATE, 24)
    summary = cosim.reliability(plant, samples=20_000, workers=1).summary
    power = summary["carriers"]["electricity"]
    exact = {"lole_h": 2.4, "eens_kwh": 144, "lolf": 24 / 100, "unserved_fraction": 0.1, "duration_h": 10}
    assert all(covers(power[key], value) for key, value in exact.items())
    assert (summary["engine"], summary["loads"]["site"]["electricity"]) == ("compiled", power)
    assert summary["down_during_loss"] == {"mgt": pytest.approx(1)}
    assert summary["risk_by_hour"] == pytest.approx([1 / 24] * 24, rel=0.1)
    assert cosim.run(plant, sample=summary["worst_sample"]).carriers.unserved_kwh["electricity"] == pytest.approx(1440)


@compiled
@pytest.mark.parametrize(("method", "samples"), [("sequential", 4000), ("states", 30)])
def test_rts79_has_its_indices_by_convolution(method, samples):
    power = cosim.reliability("rts79", samples=samples, method=method, workers=1).summary["carriers"]["electricity"]
    assert covers(power["lole_h"], 9.394175)
    assert covers(power["eens_kwh"], 1_176_298)
    assert covers(power["lolf"], 2.019675) if method == "sequential" else power["lolf"] is None


@compiled
def test_with_no_loss_seen_it_gives_an_upper_bound():
    result = cosim.reliability(scenario({"site": load(60), "mgt": turbine()}, 24), samples=300, workers=1)
    assert result.summary["carriers"]["electricity"]["lole_h"]["upper95"] == pytest.approx(24 * (1 - 0.05 ** (1 / 300)))
    assert "< 0.238" in repr(result)


@compiled
def test_it_stops_at_a_precision_alike_for_any_workers():
    one, two = (cosim.reliability(scenario(TWO_STATE, 24), precision=0.04, workers=n).summary for n in (1, 2))
    eens = one["carriers"]["electricity"]["eens_kwh"]
    assert one == two
    assert one["stopped"] == "precision"
    assert 0.03 < eens["ci95"] / eens["mean"] <= 0.04


@compiled
def test_an_interrupted_study_resumes_but_not_on_a_changed_scenario(here):
    def interrupt(done, samples):
        if done >= 4000:
            raise KeyboardInterrupt

    plant = scenario(TWO_STATE, 24)
    cosim.reliability(plant, samples=7000, workers=2, progress=interrupt).save("out")
    part = cosim.Reliability.open("out")
    assert (part.summary["samples"], part.summary["stopped"]) == (4000, "interrupted")
    whole = cosim.reliability(plant, samples=7000, workers=1)
    assert cosim.reliability(plant, samples=7000, workers=1, resume=part).summary == whole.summary
    with pytest.raises(cosim.InputError, match="have changed"):
        cosim.reliability(plant.override({"site.demand_kw": 61}), samples=7000, resume=part)


def test_samples_of_another_version_are_not_resumed_and_are_left_as_they_are(command, here, monkeypatch):
    short = ("reliability", "storm", "--set", "time.duration=1d", "--engine", "agents", "--workers", 1, "--out", "out")
    with monkeypatch.context() as earlier:
        earlier.setattr("cosim.scenario.versions.__version__", "0.1.0")
        command(*short, "--samples", 2)
    before = (here / "out/manifest.json").read_text()
    done = command(*short, "--samples", 4, "--resume")
    assert (done.code, "by cosim 0.1.0" in done.err, (here / "out/manifest.json").read_text()) == (2, True, before)


def test_the_command_resumes_from_its_folder(command):
    short = ("reliability", "storm", "--set", "time.duration=3d", "--engine", "agents", "--json", "--workers", 1)
    command(*short, "--samples", 2, "--out", "out")
    resumed = json.loads(command(*short, "--samples", 4, "--out", "out", "--resume").out)
    assert resumed["carriers"] == json.loads(command(*short, "--samples", 4).out)["carriers"]
    assert (resumed["samples"], resumed["engine"]) == (4, "agents")


def test_the_tail_of_a_known_sample():
    figures = tail(np.arange(1.0, 101))
    assert (figures["p50"], figures["cvar95"]) == pytest.approx((50.5, 98))


def fragile(here):
    """A plug-in that kills the first worker that runs it, on a load from a file."""
    (here / "fragile.py").write_text(FRAGILE)
    (here / "load.csv").write_text("60\n" * 1000)
    strategy = {"type": "fragile.py:Fragile", "marker": str(here / "died"), "parent": os.getpid()}
    return scenario(TWO_STATE | {"site": load({"file": "load.csv"})}, 1000, strategy=strategy)


def test_a_plug_in_runs_on_agents_and_a_killed_worker_costs_no_result(here):
    alone = cosim.reliability(fragile(here), samples=24, workers=1).summary
    assert (alone["engine"], alone["engine_reason"]) == ("agents", "the strategy fragile.py:Fragile runs in Python")
    assert cosim.reliability(fragile(here), samples=24, workers=2).summary == alone
    assert (here / "died").exists()
    with pytest.raises(cosim.InputError, match="cannot run the strategy"):
        cosim.reliability(fragile(here), engine="compiled")


def test_a_dask_cluster_gives_the_same_though_a_worker_dies(here, tmp_path_factory):
    from distributed import Client

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    commands = [["distributed.cli.dask_scheduler", "--port", str(port), "--no-dashboard", *local]]
    commands += [
        ["distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny", "--no-dashboard", *local]
    ] * 2
    elsewhere = tmp_path_factory.mktemp("cluster")
    processes = [
        subprocess.Popen([sys.executable, "-m", *c], cwd=elsewhere, stderr=subprocess.DEVNULL) for c in commands
    ]
    try:
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        spread = cosim.reliability(fragile(here), samples=24, scheduler=address).summary
        compared = cosim.compare("evening-trip", ["follow_electric"], bound=False, scheduler=address)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert (here / "died").exists()
    assert spread == cosim.reliability(fragile(here), samples=24, workers=1).summary
    assert compared.results["follow_electric"].summary == cosim.run("evening-trip", strategy="follow_electric").summary
