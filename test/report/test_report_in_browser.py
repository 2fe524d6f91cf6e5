"""The report as Chromium shows it."""

import csv
import itertools
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from hps_ros.report.pages import write_report

pytest.importorskip("selenium")

from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

HOSTILE = '</script><img src=x onerror="window.ran=1"><!-- &amp; \u2028 é'


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, folder, width=1200):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.browser.get("about:blank")
        self.browser.get_log("performance")
        self.address = (folder / "report.html").as_uri()
        self.browser.get(self.address)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def read(self, selector, attribute=None):
        return self.browser.execute_script(
            "const [selector, name] = arguments;"
            "return [...document.querySelectorAll(selector)]"
            ".map((e) => name ? e.getAttribute(name) : e.textContent)",
            selector,
            attribute,
        )

    def assert_sound(self):
        assert self.browser.get_log("browser") == []
        events = [json.loads(e["message"])["message"] for e in self.browser.get_log("performance")]
        asked = {
            event["params"]["request"]["url"]
            for event in events
            if event["method"] == "Network.requestWillBeSent"
        }
        assert asked - {"data:,"} == {self.address}
        assert not [text for text in self.read("svg text") if "NaN" in text or "undefined" in text]
        assert self.browser.execute_script(
            "return document.documentElement.scrollWidth <= document.documentElement.clientWidth"
        )


@pytest.fixture
def page(chromium):
    chromium.get_log("browser")
    return Page(chromium)


@pytest.fixture(scope="module")
def tracking(results):
    faults = [{"agent_down": "a3", "from": 20, "until": 30}, {"server_down": True, "from": 50}]
    return results("sim", "tracking", rounds=60, faults=faults)


def last_estimates(folder):
    with (folder / "estimates.csv").open() as file:
        return {row["agent"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("width", [1200, 360])
def test_a_run_shows_every_part(page, tracking, width):
    page.open(tracking, width)
    assert page.read("h2") == [
        *("Tracks", "Error", "Disagreement", "Does the stated noise fit?"),
        *("Fault events", "Network", "Scenario"),
    ]
    assert page.read("[data-kind=lines] .entry")[:2] == ["agents", "central filter"]
    assert len(page.all(".detail ellipse")) == 12
    links = (tracking / "links.csv").read_text().splitlines()[1:]
    assert len(page.all(".link")) == len(links)
    sender, receiver, sent, delivered = links[0].split(",")
    rate = int(delivered) / int(sent)
    assert page.read(".link title")[0] == f"{sender} → {receiver}: {rate:.0%}"
    assert page.read(".event title") == [
        *("agent down: a3, rounds 20 to 30", "server down, rounds 50 to 60")
    ]
    assert page.read("pre") == [(tracking / "scenario.yaml").read_text()]
    page.assert_sound()


@pytest.mark.slow
def test_the_slider_moves_the_estimates_and_the_charts_follow(page, tracking):
    page.open(tracking)
    at_the_end = page.read(".overview .agent", "cx")
    slider = page.one("input[type=range]")
    slider.send_keys(Keys.HOME)
    assert page.one("output").text.startswith("round 1 ")
    assert page.read(".overview .agent", "cx") != at_the_end
    cursor = float(page.read(".cursor", "x1")[0])
    slider.send_keys(Keys.RIGHT * 24)
    assert page.one("output").text == "round 25 · 1.3 s"
    assert float(page.read(".cursor", "x1")[0]) > cursor
    drawn = page.read(".overview .agent title")
    assert len(drawn) == 11
    assert "a3" not in drawn
    page.one("button").click()
    WebDriverWait(page.browser, 60, 0.1).until(lambda _: "round 60 " in page.one("output").text)
    assert page.read(".overview .agent", "cx") == at_the_end
    page.assert_sound()


def test_a_chart_reads_out_its_values_and_a_click_moves_the_slider(page, tracking):
    page.open(tracking)
    chart = page.one("[data-kind=lines] .plot")
    page.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", chart)
    ActionChains(page.browser, duration=0).move_to_element(chart).click().perform()
    round_ = int(page.one("output").text.split()[1])
    assert 20 < round_ < 40
    agents, _, _, place = page.read("[data-kind=lines] .legend b")[:4]
    assert float(agents) > 0
    assert place == f"at round {round_}"


@pytest.mark.parametrize("origin", [(0, 0), (512_345, 5_412_345)], ids=["origin", "utm"])
def test_dots_and_ellipses_are_where_the_estimates_say(page, results, origin):
    slanted = {"h": [[1, 1, 0, 0], [1, -2, 0, 0]], "variance": [0.0001, 0.01]}
    folder = results(
        "sim",
        "tracking",
        rounds=30,
        agents={"a0": {"sensor": slanted}},
        target__initial=[*origin, 1, 1],
        target__prior_variance=None,
    )
    page.open(folder)
    rows = list(last_estimates(folder).values())
    places = np.array([[float(row["w0"]), float(row["w1"])] for row in rows])
    cx, cy, rx, ry = (
        np.array(page.read(".detail ellipse", name), float) for name in ("cx", "cy", "rx", "ry")
    )
    xx, xy, yy = (float(rows[0][f"cov_{cell}"]) for cell in ("0_0", "0_1", "1_1"))
    variances, directions = np.linalg.eigh([[xx, xy], [xy, yy]])
    # 5.991 is the 95% point of χ² with two degrees of freedom.
    pixels = rx[0] / math.sqrt(5.991 * variances[1])
    assert ry[0] == pytest.approx(pixels * math.sqrt(5.991 * variances[0]), rel=0.1)
    drawn = np.column_stack((cx - cx[0], cy[0] - cy))
    assert np.abs(drawn).max() > 5
    np.testing.assert_allclose(drawn, pixels * (places - places[0]), rtol=0.02, atol=0.3)
    turn = math.radians(float(page.read(".detail ellipse", "transform")[0][7:].split()[0]))
    assert abs(directions[:, 1] @ (math.cos(turn), -math.sin(turn))) > 0.999
    ticks = page.read(".detail text")
    assert len(set(ticks)) == len(ticks)
    page.assert_sound()


@pytest.mark.slow
def test_a_map_shows_every_landmark(page, results):
    page.open(results("sim", "estimation", rounds=20, target__dimension=20, sensors__rows=6))
    assert page.read("h2")[0] == "Map"
    assert len(page.all(".overview .mark.truth")) == 10
    assert len(page.all(".overview ellipse")) == 10 * 12
    point, _, view = map(Select, page.all("[data-kind=tracks] select"))
    point.select_by_visible_text("w18, w19")
    assert {"w18", "w19"} <= set(page.read(".detail .title"))
    view.select_by_visible_text("components")
    assert len(page.all(".overview .agent")) == 20 * 12
    page.assert_sound()


@pytest.mark.parametrize("dimension", [1, 3])
def test_consensus_shows_the_values_meeting(page, results, dimension):
    page.open(results("sim", "consensus", rounds=80, target__dimension=dimension))
    assert len(set(page.read(".overview .agent", "cy"))) == dimension
    page.one("input[type=range]").send_keys(Keys.HOME)
    assert len(set(page.read(".overview .agent", "cy"))) > 6 * dimension
    page.assert_sound()


@pytest.mark.slow
def test_without_a_truth_the_central_filter_stands_in(page, tracking, tmp_path):
    folder = Path(shutil.copytree(tracking, tmp_path / "run"))
    for missing, title in (
        ("truth.csv", "Distance from the central filter"),
        ("central.csv", "Uncertainty"),  # as with live robots
    ):
        (folder / missing).unlink()
        write_report(folder)
        page.open(folder)
        assert page.read("h2")[:3] == ["Tracks", title, "Disagreement"]
        assert len(page.all("[data-kind=lines] .plot")) == 2
        assert not page.all(".mark.truth")
        page.assert_sound()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_run_that_diverged_says_so(page, results):
    step = {"schedule": "constant", "initial": 1e6}
    page.open(results("sim", "tracking_paper", rounds=60, constraint=None, step_size=step))
    assert "diverged" in page.read("dd")
    page.assert_sound()


@pytest.mark.slow
def test_a_thousand_agents_make_a_small_page(page, results):
    clusters = {"generate": "random_geometric", "count": 20, "size": 50}
    folder = results("sim", "tracking", rounds=12, clusters=clusters)
    assert (folder / "report.html").stat().st_size < 500_000
    page.open(folder)
    assert "1,000" in page.read("dd")
    assert "24 of 1,000 agents are drawn" in page.one(".note").text
    assert len(page.all(".squares span")) == 20
    assert len(page.read("*", "id")) < 12_000
    page.assert_sound()


def test_a_comparison_shows_its_methods_and_its_run(page, results):
    folder = results("compare", "tracking", rounds=30)
    methods = json.loads((folder / "summary.json").read_text())["methods"]
    page.open(folder)
    cells = page.read(".card:first-of-type td")
    assert cells[0::4] == [method["label"] for method in methods]
    assert cells[2::4] == [f"{method['rmse']:.3g}" for method in methods]
    by_round = page.read(".card:nth-of-type(2) .line", "d")
    assert len(by_round) == len(methods)
    Select(page.one("select")).select_by_visible_text("delay")
    assert page.read(".card:nth-of-type(2) .line", "d") != by_round
    assert "Tracks" in page.read("h2")
    page.assert_sound()


def test_a_sweep_shows_the_median_of_each_variant(page, results):
    options = ("--vary", "fusion_period=1,5", "--seeds", 3, "--jobs", 1)
    folder = results("sweep", "tracking", *options, rounds=20)
    with (folder / "results.csv").open() as file:
        rmses = np.array([row["rmse"] for row in csv.DictReader(file)], float).reshape(2, 3)
    page.open(folder, width=360)
    assert page.read("h2") == ["Variants", "RMSE against fusion_period", "Error", "Scenario"]
    assert page.read("td")[2::6] == [f"{value:.3g}" for value in np.median(rmses, axis=1)]
    page.assert_sound()


def test_names_stay_text(page, results):
    clusters = [{"name": HOSTILE, "agents": ["constructor"]}, {"agents": ["__proto__"]}]
    settings = {"name": HOSTILE, "description": HOSTILE, "clusters": clusters, "rounds": 6}
    run = results("sim", "tracking", **settings, faults=[{"cluster_cut_off": HOSTILE, "from": 5}])
    vary = ("--vary", f"frame=map,{json.dumps(HOSTILE)}", "--seeds", 1, "--jobs", 1)
    sweep = results("sweep", "tracking", *vary, **settings)
    for folder, places in ((run, ("h3", ".entry", ".event title")), (sweep, (".entry",))):
        page.open(folder)
        for selector in ("head title", "h1", ".description", "td", *places):
            assert any(HOSTILE in text for text in page.read(selector)), selector
        assert not page.all("img")
        assert page.browser.execute_script("return window.ran") is None
        page.assert_sound()


def test_the_policy_lets_no_other_script_run(page, tracking, tmp_path):
    text = (tracking / "report.html").read_text(encoding="utf-8")
    added = text.replace("</main>", "</main><script>window.ran = 1</script>")
    (tmp_path / "report.html").write_text(added, encoding="utf-8")
    page.open(tmp_path)
    assert page.browser.execute_script("return window.ran") is None
    assert "Content Security Policy" in page.browser.get_log("browser")[0]["message"]
    assert page.all(".plot")


def test_a_stored_folder_of_format_1_opens(page, stored_run):
    write_report(stored_run)
    page.open(stored_run)
    assert page.read("h3") == ["east", "west"]
    assert page.read(".detail .agent title") == ["robot1", "robot2", "robot3"]
    assert page.read(".event title") == ["agent down: robot2, rounds 2 to 4"]
    page.assert_sound()


@pytest.mark.slow
def test_tracks_play_beside_the_truth_with_their_ids_as_text(page, results, write):
    hostile = "</script><img src=x onerror=ran=1>"
    truth = write("truth.csv", f"time,id,x,y\n0,{hostile},-5,0\n0,b,5,1\n")
    settings = {"truth": {"file": str(truth)}, "detectors": {"ids": True}, "crowd": None}
    page.open(results("sim", "crowd", rounds=20, **settings), 360)
    assert page.read("h2")[:4] == ["Tracks", "Tracks shown", "GOSPA", "Scores"]
    assert page.read(".tiles dt")[:3] == ["MOTA", "IDF1", "GOSPA"]
    assert sorted(page.read(".dot.track title")) == [hostile, "b"]
    assert len(page.all(".mark.truth")) == 2
    own = page.read(".dot.track", "cx")
    Select(page.one("[data-kind=crowd] select")).select_by_visible_text("east_c")
    assert page.read(".dot.track", "cx") != own
    page.one("input[type=range]").send_keys(Keys.HOME)
    assert page.one("output").text.startswith("round 1 ")
    assert not page.all("img")
    page.assert_sound()


def test_labels_in_a_dense_crowd_are_short_apart_and_lead_to_their_ids(page, results):
    crowd = {"count": 24, "area": [10, 6]}
    folder = results("sim", "crowd", rounds=16, crowd=crowd, detectors=None, sensing_range=None)
    with (folder / "tracks.csv").open() as file:
        ids = {row["id"] for row in csv.DictReader(file)}
    for width, least_share in ((1200, 1.0), (360, 0.5)):
        page.open(folder, width)
        boxes = page.browser.execute_script(
            "return [...document.querySelectorAll('[data-kind=crowd] .name')]"
            ".map((e) => e.getBoundingClientRect()).map((r) => [r.left, r.top, r.right, r.bottom])"
        )
        assert len(boxes) >= least_share * len(page.all(".dot.track")) > 8
        for one, other in itertools.combinations(np.array(boxes), 2):
            assert (np.minimum(one[2:], other[2:]) - np.maximum(one[:2], other[:2])).min() < 0.5
        cells = page.read("[data-kind=crowd] + details td")
        id_of = dict(zip(cells[::2], cells[1::2], strict=True))
        for label in page.read("[data-kind=crowd] .name"):
            assert len(label) == 4
            assert id_of[label] in ids
            assert f"{label}, id {id_of[label]}" in page.read(".dot.track title")
        page.assert_sound()
