"""Each kind of page in headless Chromium, for a plant whose names are markup."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

import cosim
from cosim.studies.sizing.study import size

from plants import load, turbine

pytestmark = pytest.mark.xdist_group("browser")

TITLE = "</script><img src=x onerror=alert(1)> {{ 7*7 }}"
MGT, STORE, FUEL, MONEY = "a<b>b</b>", "c%{y}$x$&lt;", "g<br>s", "U<i>$</i>"
STRATEGY = "<a href='x'>s</a>"
PLANT = {
    "name": TITLE,
    "description": "<!-- <script>",
    "time": {"start": "2025-10-25", "duration": "2d", "timezone": "Europe/Paris"},
    "economics": {"currency": MONEY},
    "fuels": {FUEL: {"price_per_kwh": 0.1}},
    "devices": {
        "2030": load({"daily": list(range(40, 64))}, voll_per_kwh=2),
        "1e3": load(5, priority=1),
        MGT: turbine(40, count=2, fuel=FUEL, efficiency=0.3, capex=1e4, failure={"mttf": "20h", "mttr": "3h"}),
        STORE: {"type": "battery", "capacity_kwh": 20, "initial_soc": 0.5, "capex": 1e3},
    },
    "events": [{"at": "2025-10-26 18:00", "device": MGT, "action": "fail", "duration": "2h"}],
}
SEARCH = {
    "vary": {f"devices.{MGT}.count": {"min": 1, "max": 4}, "strategy": ["x<i>y", "NA"]},
    "limits": {"electricity.lole_h": 12},
    "objectives": ["cost", "2030.eens_kwh"],
    "samples": 3,
}


class Steady(cosim.Strategy):
    """In Python, so that the search does not wait for the compiled driver."""

    kw: float

    def decide(self, seen):
        return {MGT: self.kw}


SIZED = {"sizing": SEARCH, "strategy": Steady(kw=70), "strategies": {"x<i>y": Steady(kw=70), "NA": Steady(kw=68)}}
STUDIES = {
    "size": (
        lambda _: size(cosim.Scenario(**PLANT, **SIZED), workers=1),
        {"limit.electricity.lole_h", "pareto.2030.eens_kwh", "costs", "vary.strategy"},
    ),
    "run": (cosim.run, {"plant", "energy", "dispatch.electricity", "failures", "shortfall.electricity", "costs"}),
    "compare": (
        lambda plant: cosim.compare(plant, {STRATEGY: "follow_electric", "2": "cycle_charging"}, samples=2),
        {"operating_cost", "difference.operating_cost", "costs", "supply.electricity"},
    ),
    "reliability": (
        lambda plant: cosim.reliability(plant, samples=5, engine="agents", workers=1),
        {"convergence.electricity", "calendar.electricity", "exceedance.electricity", "down"},
    ),
    "frequency": (
        lambda plant: cosim.frequency(plant.override({f"{MGT}.inertia_s": 4, "frequency.load_damping": 10})),
        {"frequency", "response", "nadir", "rocof", "ranking"},
    ),
    "sweep": (
        lambda plant: cosim.sweep(plant, {f"{MGT}.count": [1, 2], f"{STORE}.capacity_kwh": [5, 9]}, workers=1),
        {"line.cost.total", "map.cost.total"},
    ),
    "outage": (
        lambda plant: cosim.outage(plant, duration="3h", workers=1),
        {"survival", "priorities", "ranking", "starts"},
    ),
}
# For each plot, the marks of its data that take up room on the screen.
MARKS = """() => Object.fromEntries([...document.querySelectorAll(".plot")].map((plot) => [plot.dataset.name,
    [...plot.querySelectorAll(".js-fill, .js-line, .point path, path.point, .sankey-link, .hm image")]
        .filter((mark) => !mark.closest(".legend") && mark.getBoundingClientRect().width > 0).length]))"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@contextmanager
def drawn(browser, folder):
    """A folder's page by itself, which must draw every plot, log nothing and ask for nothing."""
    alone = (folder / "report.html").rename(folder.parent / "alone.html")
    complaints, requests = [], []
    with browser.new_context(offline=True, timezone_id="Asia/Tokyo") as context:
        page = context.new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(alone.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=90_000)
        marks = page.evaluate(MARKS)
        assert all(marks.values()), marks
        yield page, marks
    assert complaints == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [alone.as_uri()]


@pytest.mark.parametrize(
    ("line", "plots"), [("reproduce mip-operation --quick", {"figure.1", "figure.4"}), ("check storm", {"plant"})]
)
def test_the_pages_of_a_paper_and_of_a_check_draw(browser, command, here, line, plots):
    assert command(*line.split(), "--out", "out").code == 0
    with drawn(browser, here / "out") as (_, marks):
        assert plots <= marks.keys()


@pytest.mark.parametrize("kind", STUDIES)
def test_a_page_draws_offline_with_no_errors_and_names_as_text(browser, tmp_path, kind):
    study, wanted = STUDIES[kind]
    result = study(cosim.Scenario(**PLANT))
    result.save(tmp_path / "out")
    with drawn(browser, tmp_path / "out") as (page, marks):
        assert wanted <= marks.keys()
        assert list(marks) == list(result.figures)
        assert page.inner_text("h1") == TITLE
        words = "\n".join(page.locator(".plot text").all_text_contents())
        names = {"size": (MGT, MONEY, "x<i>y"), "compare": (MGT, STORE, STRATEGY, MONEY), "sweep": (MGT, STORE)}
        assert [name for name in names.get(kind, (MGT, STORE, FUEL)) if name not in words] == []
        assert page.locator("main img, main i, main a[href], .plot text a").count() == 0
        if kind == "run":
            zoom_and_hover(page)


def zoom_and_hover(page):
    plot = page.locator('[data-name="dispatch.electricity"]')
    plot.scroll_into_view_if_needed()
    box = plot.locator(".nsewdrag").first.bounding_box()

    def point_at(share):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2, steps=2)

    point_at(42 / 47)  # the axis has 47 hours, since the clocks go back
    expect(plot.locator(".hoverlayer")).to_contain_text("Sun 26 Oct 2025, 18:00")
    expect(plot.locator(".hoverlayer")).to_contain_text("Demand : 63 kW")
    page.mouse.down()
    point_at(46 / 47)
    page.mouse.up()
    expect(plot.locator(".xtick").filter(has_text="20:30")).to_have_count(1)
