"""The five published studies, as whole commands on every core: `make bench-studies`."""

import json
import subprocess
import sys
import time

from cosim.common.bundled import papers


def reproduce(name, *options):
    began = time.perf_counter()
    command = [sys.executable, "-m", "cosim", "reproduce", name, "--json", *options]
    findings = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["findings"]
    return time.perf_counter() - began, findings


if __name__ == "__main__":
    print("| Study | Seconds | Findings that hold |\n| --- | --- | --- |")
    for name in papers():
        reproduce(name, "--quick")  # compiles
        seconds, findings = reproduce(name)
        print(
            f"| `{name}` | {seconds:.0f} | {sum(each['holds'] for each in findings)} of {len(findings)} |", flush=True
        )
