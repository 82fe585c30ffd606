"""The import contracts that `make lint` checks do find a breach."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LINT_IMPORTS = "import sys; from importlinter.cli import lint_imports; sys.exit(lint_imports(no_cache=True))"


def checked(folder, file, line, *command):
    """What a checker says of a copy of the source, with a line added inside a function."""
    for name in ("cosim", "agents", "scenarios"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", "*.csv"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    with (folder / file).open("a") as source:
        source.write(f"\n\ndef breach():\n    {line}\n")
    done = subprocess.run([sys.executable, *command], cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 1, done.stderr
    return " ".join(done.stdout.split())


@pytest.mark.parametrize(
    ("file", "line", "said"),
    [
        ("cosim/readers/text.py", "import cosim.scenario.model", "Imports run down the layers BROKEN"),
        ("cosim/physics/signals.py", "from . import balance", "No cycles are allowed in cosim.physics"),
    ],
)
def test_an_import_that_runs_up_or_round_is_found(tmp_path, file, line, said):
    assert said in checked(tmp_path, file, line, "-c", LINT_IMPORTS)


@pytest.mark.parametrize("line", ["import cosim.agents", "from .. import agents", "from ..agents.devices import grid"])
def test_an_import_of_the_built_in_agents_is_found(tmp_path, line):
    assert "TID251" in checked(tmp_path, "cosim/plant/design.py", line, "-m", "ruff", "check", "--no-cache", "cosim")
