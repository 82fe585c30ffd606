"""A journal that another version has left."""

import json

import pytest

PLANT = {
    "time": {"duration": "1d"},
    "devices": {
        "site": {"type": "load", "carrier": "electricity", "demand_kw": 250},
        "mgt": {"type": "gas_turbine", "rated_kw": 100, "capex": 1000},
    },
    "sizing": {"vary": {"mgt.count": [2, 3]}, "limits": {"electricity.lole_h": 0}},
}
# As cosim 0.1.0 wrote it for that plant.
DIGEST = "649fc961f75f8b9999b644fe0c901173ed782a580959af989ee0fde95f8bbb65"
HEAD = f'{{"cosim_journal_format": 1, "scenario_digest": "{DIGEST} 0.1.0"}}\n'
TASKS = '[[[0],[0,"too small",203.70441764630124,[24.0],0]]]\n[[[1],[1,"",305.5566264694519,[NaN],0]]]\n'


@pytest.mark.parametrize("flags", [(), ("--resume",)])
@pytest.mark.parametrize(
    ("journal", "words"),
    [
        (HEAD + TASKS, ["by cosim 0.1.0", "for 2 designs", "corrected", "another --out"]),
        (HEAD + TASKS + '[[[1],[2,"",305.5', ["for 2 designs", "corrected"]),
        (HEAD, ["for 0 designs", "corrected"]),
        (HEAD.replace("0.1.0", "10.0.0") + TASKS, ["this is cosim", "resume it with cosim 10.0.0"]),
        ("notes of my own\n", ["no journal of cosim's"]),
    ],
    ids=["stopped", "killed while writing", "just begun", "of a later version", "another file"],
)
def test_it_is_neither_resumed_nor_touched(journal, words, flags, command, here):
    (here / "plant.yaml").write_text(json.dumps(PLANT))
    (here / "out.journal").write_text(journal)
    done = command("size", "plant.yaml", "--workers", 1, "--out", "out", *flags)
    assert done.code == 2
    assert [word for word in words if word not in " ".join(done.err.split())] == []
    assert (here / "out.journal").read_text() == journal
    assert not (here / "out").exists()
