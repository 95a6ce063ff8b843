import io
from unittest.mock import patch

import made_up
import map_cases
import numpy as np
import pandas as pd
import pytest
from map_cases import CLOSING, COMMENT, FORMULA
from matplotlib.colors import to_hex
from matplotlib.image import imread
from pages import browser, page_of

from gridtail.report.live_map import content


def with_storms():
    """Which break only the line 2-3."""
    tables = map_cases.tables()
    ranking = tables["ranking"].assign(
        storm_lost_load_value=500.0 * (tables["ranking"]["component"] == "2-3")
    )
    return tables | {"ranking": ranking, "events": pd.DataFrame({"kind": ["storms"]})}


def names_of_colourings(tables):
    return [each["name"] for each in content(tables)["colourings"]]


def test_only_the_colourings_that_the_study_has_are_offered():
    assert names_of_colourings(map_cases.tables()) == ["The plan", "SAIDI", "SAIFI", "All loss", "Load"]
    assert names_of_colourings(with_storms())[3:] == ["Storm loss", "All loss", "Load"]
    assert names_of_colourings(made_up.tables(failed=(3, 7), alphas=())) == ["Unserved energy", "Load"]
    assert names_of_colourings(made_up.layout()) == ["Load"]


@pytest.mark.parametrize("seed", range(3))
def test_each_lines_figure_lies_in_the_range_that_the_legend_gives_for_its_colour(seed):
    rng, names = np.random.default_rng(seed), [f"b{number}" for number in range(200)]
    load_kw = rng.choice(np.append(0, rng.lognormal(3, 3, 10**seed).round(1)), 200)
    buses = pd.DataFrame({"bus": names, "label": names, "p_kw": load_kw, "x": np.nan, "y": np.nan})
    tables = made_up.layout() | {"buses": buses.assign(source=buses.index == 0)}
    tables |= {
        "lines": pd.DataFrame({"from_bus": "b0", "to_bus": names[1:]}),
        "microgrids": tables["microgrids"][:0],
    }
    (colouring,) = content(tables)["colourings"]
    assert len({each["colour"] for each in colouring["legend"]}) == len(colouring["legend"])
    for kw, number in zip(load_kw[1:], colouring["classes"], strict=True):
        ends = colouring["legend"][number]["label"].replace("None", "0").replace(",", "").split(" to ")
        assert float(ends[0]) * 0.994 <= kw <= float(ends[-1]) * 1.006


def test_longitude_and_latitude_keep_their_proportions():
    east_km, north_km = (np.subtract(map_cases.BUSES[axis], map_cases.BUSES[axis][0]) / 1000 for axis in "xy")
    in_degrees = map_cases.tables(x=10 + east_km / (111.2 / 2), y=60 + north_km / 111.2)
    shapes = [np.array(content(each)["kinds"]["bus"]["shapes"]) for each in (in_degrees, map_cases.tables())]
    assert shapes[0] == pytest.approx(shapes[1], rel=1e-3, abs=2)


def test_a_guessed_place_is_said_to_be_one_and_no_coordinates_give_a_schematic():
    found = content(map_cases.tables(x=[*map_cases.BUSES["x"][:-1], np.nan]))
    assert (found["isMap"], found["guessed"]) == (True, 1)
    assert found["kinds"]["bus"]["card"][-1] == {
        "label": "Place on the map",
        "texts": ["guessed"],
        "codes": [-1] * 8 + [0],
    }
    assert not content(map_cases.tables(x=0.0, y=0.0))["isMap"]


class Map:
    """The whole report in a browser. What is drawn is read from screenshots and from the card."""

    def __init__(self, page):
        self.page, self.canvas, self.card = page, page.locator("#map-canvas"), page.locator("#map-card")

    def reset(self):
        self.canvas.evaluate("canvas => canvas.scrollIntoView({block: 'center'})")
        for key in ("0", "Escape"):
            self.canvas.press(key)
        self.page.mouse.move(0, 0)
        self.box = self.canvas.bounding_box()

    def place(self, east_km, north_km, zoom=1):
        """In the window. The feeder is 8 by 5 km, and is drawn within margins of 30 pixels."""
        x, y, width, height = (self.box[key] for key in ("x", "y", "width", "height"))
        per_km = zoom * min((width - 60) / 8, (height - 60) / 5)
        return np.array([x + width / 2 + per_km * (east_km - 4), y + height / 2 - per_km * (north_km + 0.5)])

    def title(self):
        return self.card.inner_text().partition("\n")[0]

    def title_at(self, place):
        self.page.mouse.move(*place)
        return self.title()

    def figures(self):
        return dict(zip(*(self.card.locator(tag).all_inner_texts() for tag in ("dt", "dd")), strict=True))

    def colour_at(self, place):
        clip = {"x": place[0] - 0.5, "y": place[1] - 2, "width": 1, "height": 5}
        self.page.evaluate("new Promise(requestAnimationFrame)")
        pixels = imread(io.BytesIO(self.page.screenshot(clip=clip)))[..., :3].reshape(-1, 3)
        return pixels[pixels.sum(axis=1).argmin()]

    def legend(self):
        """Each entry's colour, by its label."""
        entries = self.page.locator("#map-legend span").evaluate_all(
            "all => all.map(entry => [entry.innerText,"
            "[...entry.firstChild.getContext('2d').getImageData(33, 33, 1, 1).data]])"
        )
        return {label: np.array(colour[:3]) / 255 for label, colour in entries}


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    sync_api = pytest.importorskip("playwright.sync_api")
    program = browser()
    file = tmp_path_factory.mktemp("map") / "report.html"
    with patch("gridtail.report.live_map.content", return_value=content(with_storms())):
        file.write_text(page_of(made_up.tables(failed=(3, 7), alphas=())), encoding="utf-8")
    with sync_api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page(has_touch=True)
        page.set_default_timeout(20_000)
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(file.as_uri())
        yield Map(page), lambda: (errors, [url for url in requests if not url.startswith("data:")][1:])


@pytest.fixture
def live(opened):
    """No test may cause an error in the console, or a request beyond the page itself."""
    shown, errors_and_requests = opened
    shown.page.set_viewport_size({"width": 1000, "height": 800})
    shown.reset()
    yield shown
    assert errors_and_requests() == ([], [])


@pytest.mark.slow
def test_hovering_shows_a_parts_name_as_text_and_its_figures(live):
    assert live.title_at(live.place(3, -2.2)) == COMMENT
    expected = {"SAIDI (h a year)": "4.40", "SAIFI (a year)": "1.40", "Both are at bus": CLOSING}
    expected |= {"Loss it causes ($ a year)": "22,560", "Customers beyond": "800", "Length (km)": "3.00"}
    assert live.figures().items() >= expected.items()  # 0.6 faults × 2 h × 4,000 kW × $4.70
    expected = {
        (0, 0): "Substation",
        (3, -3): "Bus",
        (8, -1): "Microgrid",
        (3, -1.14): "Fuse",
        (8, 0.06): "Neighbour",
    }
    for (east_km, north_km), what in (
        expected | {(2.62, 0): "Planned item 2", (5.9, 1.97): "Tie, open"}
    ).items():
        live.title_at(live.place(east_km, north_km))
        assert live.card.locator("small").inner_text().startswith(what)
    assert live.title_at(live.place(3, -3)) == CLOSING
    assert live.card.locator("img").count() == 0
    assert live.title_at(live.place(5, -2)) == ""


@pytest.mark.slow
def test_each_colouring_draws_a_line_as_its_legend_says(live):
    expected = {
        "SAIDI": ("(h a year)", "4.00"),
        "SAIFI": ("(a year)", "1.20"),
        "Storm loss": ("($ a year)", "500"),
        "All loss": ("($ a year)", "79,016"),  # 0.3 faults × 4 h × 14,010 kW × $4.70
        "Load": ("(kW)", "5,000"),
        "The plan": ("in order", "recloser"),
    }
    for name, (unit, label) in expected.items():
        live.page.get_by_role("radio", name=name).check()
        assert live.page.locator("#map-legend b").inner_text().endswith(unit)
        drawn, legend = live.colour_at(live.place(4, 0)), live.legend()
        assert label in min(legend, key=lambda entry: np.abs(legend[entry] - drawn).sum()), to_hex(drawn)
    assert list(legend) == ["No change", "recloser", CLOSING]


@pytest.mark.slow
def test_the_buttons_zoom_and_the_mouse_and_the_arrows_pan(live):
    live.page.get_by_role("button", name="Zoom in").click()
    lateral = live.place(3, -0.5, zoom=2)
    assert (live.title_at(lateral), live.title_at(live.place(3, -0.5))) == (COMMENT, "")
    live.page.mouse.down()
    live.page.mouse.move(*live.place(3, -0.5) + (drag := np.array([100, 30])), steps=2)
    live.page.mouse.up()
    assert (live.title_at(lateral), live.title_at(lateral + drag)) == ("", COMMENT)
    live.canvas.press("ArrowRight")
    assert live.title_at(lateral + drag - [60, 0]) == COMMENT
    live.page.get_by_role("button", name="Show all").click()
    assert live.title_at(live.place(3, -0.5)) == COMMENT


@pytest.mark.slow
def test_the_wheel_scrolls_the_page_until_the_map_is_clicked_and_then_zooms_about_the_pointer(live):
    top = live.page.evaluate("scrollY")
    live.page.mouse.move(*live.place(5, -1))
    live.page.mouse.wheel(0, -50)
    live.page.wait_for_function(f"() => scrollY === {top - 50}")
    assert live.page.evaluate("view.zoom") == 1

    live.reset()
    live.page.mouse.click(*live.place(4, -0.5) + np.array([0, 40]))
    live.page.mouse.move(*(fixed := live.place(4, -1)))
    live.page.mouse.wheel(0, -200)
    live.page.wait_for_function("() => view.zoom === 2")
    assert live.title_at(fixed + 2 * (live.place(3.6, 0) - fixed)) == "2-3"
    assert live.page.evaluate("scrollY") == top


@pytest.mark.slow
def test_the_keyboard_steps_from_the_worst_line_and_finds_a_name(live):
    live.page.get_by_role("radio", name="The plan").check()
    live.canvas.press("n")
    assert (live.title(), live.figures()["Capital ($)"]) == ("recloser", "60,000")
    live.page.get_by_role("radio", name="The plan").press("ArrowLeft")  # round to Load
    seen = []
    for key in ("n", "n", "p", "Escape", "0", "+", "-", "Enter"):
        live.canvas.press(key)
        seen.append(live.title())
    assert seen == ["b0-1", "Mill Road", "b0-1", "", "", "", "", "2-3"]

    for asked, title in {
        "mill r": "Mill Road",
        "2-1": "Mill Road",
        FORMULA: FORMULA,
        "<b>": "Nothing is named “<b>”.",
    }.items():
        live.page.get_by_role("combobox").fill(asked)
        live.page.keyboard.press("Enter")
        assert live.title() == title


@pytest.mark.slow
def test_on_a_phone_the_map_fits_and_two_fingers_zoom_it_and_a_tap_shows_figures(live):
    live.page.set_viewport_size({"width": 360, "height": 700})
    live.reset()
    session, (x, y) = live.page.context.new_cdp_session(live.page), live.place(4, -0.5)
    for kind, apart in (("Start", 30), ("Move", 45), ("Move", 60), ("End", 0)):
        fingers = [{"x": x + side * apart, "y": y, "id": 1 + side} for side in (-1, 1) if apart]
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})
    live.page.touchscreen.tap(*live.place(3, -2, zoom=2))
    assert live.title() == COMMENT
    assert live.page.locator("#map").evaluate("map => map.scrollWidth - map.clientWidth") == 0


@pytest.mark.slow
def test_the_map_prints_with_its_legend_and_without_its_controls(live):
    live.page.emulate_media(media="print")
    shown = {
        name: live.page.locator(f"#map-{name}").is_visible() for name in ("canvas", "legend", "search", "in")
    }
    live.page.emulate_media(media="null")
    assert shown == {"canvas": True, "legend": True, "search": False, "in": False}
    live.page.get_by_role("radio", name="The plan").check()
    with_plan = live.page.pdf(page_ranges="1-3")
    live.page.get_by_role("checkbox", name="Planned item").uncheck()  # which changes only the drawing
    assert len(live.page.pdf(page_ranges="1-3")) < len(with_plan)
    live.page.get_by_role("checkbox", name="Planned item").check()
