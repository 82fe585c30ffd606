"""The 150,381 designs of Jiang et al., exactly and from 20 genetic seeds, on every core: `make bench-sizing`."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cosim

SEEDS = range(int(sys.argv[1]) if len(sys.argv) > 1 else 20)


def timed(work, *arguments, **options):
    began = time.perf_counter()
    answer = work(*arguments, **options)
    return time.perf_counter() - began, answer


def main():
    plant = cosim.load("heat-pump-sizing")
    cosim.size(plant.override({"time.duration": "2d", "sizing.vary": {"mgt.count": [5, 9]}}), workers=1)  # compiles
    seconds, exact = timed(cosim.size, plant, method="exact")
    best = exact.summary["best"]
    print(f"Exact, {exact.summary['designs']:,} designs: {seconds:.1f} s; {best['design']}, {best['annual_cost']:,.0f}")
    print(f"  {exact.summary['statuses']}")
    command = [sys.executable, "-m", "cosim", "size", "island", "--json"]
    seconds = min(timed(subprocess.run, command, check=True, capture_output=True)[0] for _ in range(2))
    print(f"cosim size island: {seconds:.1f} s", flush=True)

    # The seeds share a journal, which saves time and changes no search. So only the first one's time counts.
    above, times, tried = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        for seed in SEEDS:
            shared = {"journal": Path(folder, "journal"), "resume": seed > 0}
            seconds, bred = timed(cosim.size, plant.override({"sizing.genetic.seed": seed}), method="genetic", **shared)
            above.append(100 * (bred.summary["best"]["annual_cost"] / best["annual_cost"] - 1))
            times.append(seconds)
            tried.append(bred.summary["evaluated"])
            print(f"  seed {seed}: {above[-1]:.3f} % above, {tried[-1]} designs, {seconds:.1f} s", flush=True)
    if above:
        print(
            f"Genetic, of {len(above)} seeds: {sum(each < 1e-7 for each in above)} find the optimum, and "
            f"{sum(each <= 0.5 for each in above)} come within 0.5 %. The worst is {max(above):.2f} % above. "
            f"They try a median of {statistics.median(tried):.0f} designs. The first took {times[0]:.1f} s."
        )
        if min(above) < -1e-7:
            sys.exit("A genetic search beat the certified optimum.")


if __name__ == "__main__":
    main()
