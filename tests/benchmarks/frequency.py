"""CPU time to screen a year for its worst single losses: `python tests/benchmarks/frequency.py`."""

import statistics
import sys
import time

import cosim

REPEATS, MOST_S = 5, 5
CASES = {
    "`island`": {},
    "`island`, no random draws": {"nominal": True},
    "`island`, 15-minute steps": {"time.step": "15min"},
}


def seconds(study, scenario):
    """The median in a warm process, from the scenario to the result."""
    study(scenario.override({"time.duration": "1d"}))
    times = []
    for _ in range(REPEATS):
        began = time.process_time()
        study(scenario)
        times.append(time.process_time() - began)
    return statistics.median(times)


def main():
    print("| A year of | Screening, s | A plain run, s |\n| --- | --- | --- |")
    screened = []
    for name, changes in CASES.items():
        scenario = cosim.load("island").override(changes)
        screened.append(seconds(cosim.frequency, scenario))
        print(f"| {name} | {screened[-1]:.1f} | {seconds(cosim.run, scenario):.1f} |")
    if screened[0] >= MOST_S:
        sys.exit(f"a year of island must be screened in under {MOST_S} s")


if __name__ == "__main__":
    main()
