"""HiGHS beside its other users, and when it fails."""

import highspy
import pytest

import cosim
from cosim.dispatch.programme import Outcome, Solver

from plants import load, simulate, turbine

DEVICES = {"site": load(40), "costly": turbine(min_kw=5, om_per_kwh=1), "grid": {"type": "grid", "buy_per_kwh": 0.1}}


def own_solve(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.maximize(highs.addIntegral(0, 3.5))
    return highs.getModelStatus(), highs.getObjectiveValue()


@pytest.mark.parametrize("solves_first", [True, False])
def test_plans_and_the_users_own_threaded_solves_do_not_disturb_each_other(solves_first):
    try:
        found = [own_solve(3)] if solves_first else []
        summary = simulate(DEVICES, 2, strategy="milp").summary
        found.append(own_solve(3))
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    assert set(found) == {(highspy.HighsModelStatus.kOptimal, 3)}
    assert (summary["cost"]["operating"], summary["warnings"]) == (pytest.approx(8), [])


def test_one_error_is_recovered_from(monkeypatch):
    run, errors = highspy.Highs.run, iter([highspy.HighsStatus.kError])
    monkeypatch.setattr(highspy.Highs, "run", lambda self: next(errors, None) or run(self))
    summary = simulate(DEVICES, 2, strategy="milp").summary
    assert (summary["cost"]["operating"], summary["warnings"]) == (pytest.approx(8), [])


def test_an_error_that_stays_stops_the_run_and_is_named(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
    with pytest.raises(cosim.InputError, match="HiGHS failed twice, with the status 'Not Set'"):
        simulate(DEVICES, 2, strategy="milp")


def test_an_infeasible_programme_is_not_blamed_on_the_time_limit(monkeypatch):
    monkeypatch.setattr(Solver, "_run", lambda self: Outcome(None, float("inf"), False))
    with pytest.raises(cosim.InputError, match="infeasible"):
        simulate(DEVICES, 2, strategy="milp")


def test_a_plan_whose_last_solve_found_nothing_says_so(monkeypatch):
    solve, outcomes = Solver._run, iter([None, None, Outcome(None, float("inf"), False)])
    monkeypatch.setattr(Solver, "_run", lambda self: next(outcomes) or solve(self))
    summary = simulate({"site": load(140), "mgt": turbine()}, strategy="milp").summary
    assert (summary["control"]["inexact"], summary["control"]["timed_out"]) == (1, 0)
    assert "may not cost least" in summary["warnings"][0]
