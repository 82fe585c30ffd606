"""The docs' examples run, their links lead somewhere, and the generated pages are up to date."""

import platform
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import cosim

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PYTHONFMU = [("linux", "x86_64"), ("win32", "AMD64")]


def name(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def grouped(page):
    """Pages that sample failures share a worker, so that only one waits for the compiled driver."""
    run = "".join(text for language, text in blocks(page) if language in ("python", "console"))
    samples = re.search(r"(cosim[ .]|--study )(size|reliability)", run)
    return pytest.param(page, id=name(page), marks=[pytest.mark.xdist_group("compiled driver")] if samples else [])


@pytest.mark.parametrize("page", [grouped(p) for p in PAGES if {"python", "console", "yaml"} & dict(blocks(p)).keys()])
def test_examples_run_and_print_what_they_show(page, command, here, capsys, monkeypatch):
    """A block that begins `# name.ext` is saved. Other Python runs; what follows a `$ cosim` line must be printed."""
    if "pythonfmu" in page.read_text("utf-8") and (sys.platform, platform.machine()) not in PYTHONFMU:
        pytest.skip("PythonFMU has no binary for this platform")
    names, printed = {}, ""
    monkeypatch.syspath_prepend(here)  # as for a script there
    for language, text in blocks(page):
        if saved := re.match(r"# (\S+\.\w+)\n", text):
            (here / saved[1]).write_text(text)
            if language == "yaml":
                assert cosim.load(saved[1]).devices
        elif language == "python":
            exec(text, names)
            printed = capsys.readouterr().out
        elif language == "output":
            assert set(words(text)) <= set(words(printed))
        elif language == "console":
            for line, shown in re.findall(r"^\$ cosim (.*)\n((?:[^$\n].*\n|\n)*)", text, re.MULTILINE):
                done = command(*shlex.split(line, comments=True))
                assert done.code == (2 if "# exits 2" in line else 0), done.err
                assert set(words(shown)) - {"..."} <= {"", *words(done.out + done.err)}
        else:
            assert language in ("sh", "text"), "an example that is neither saved nor run"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text("utf-8")):
        text = (page.parent / target if target else page).read_bytes().decode("utf-8", "ignore")
        headings = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in re.findall(r"^#+ (.*)", text, re.M)]
        assert not anchor or anchor in headings


def test_the_index_lists_every_page():
    listed = set(re.findall(r"\]\(([^)#]+)", (ROOT / "docs/index.md").read_text("utf-8")))
    assert {name(page).removeprefix("docs/") for page in PAGES[1:]} - listed == {"index.md"}


@pytest.mark.parametrize("page", ["scenario.md", "python.md", "commands.md"])
def test_the_generated_reference_is_up_to_date(page):
    made = runpy.run_path(str(ROOT / "docs/make_reference.py"))["page"](page)
    assert (ROOT / "docs/reference" / page).read_text("utf-8") == made, "run `make docs`"
