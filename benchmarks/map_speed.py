"""How long the live map takes to draw a frame in Chromium, on a generated feeder with random figures.

    python benchmarks/map_speed.py [BUSES]

Times are the CPU time of the page's thread, with the pixels drawn in software.
"""

import shutil
import sys
import time

import jinja2
import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from sklearn.neighbors import kneighbors_graph

from gridtail.report import live_map, words

FRAMES = 30
# Reading a pixel back makes the browser draw now, and not later on another thread.
FRAME = "draw(); canvas.getContext('2d').getImageData(0, 0, 1, 1)"
ACTIONS = {
    "Draw the whole feeder": f"zoom(0); {FRAME}",
    "Pan at 2 times": f"zoom(2 / view.zoom); pan(3, 2); {FRAME}",
    "Pan at 16 times": f"zoom(16 / view.zoom); pan(3, 2); {FRAME}",
    "Find the line under the pointer": "partAt(13 * frame, 250, REACH_PX)",
}


def generated_tables(count: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(0)
    points, names = rng.uniform(0, [15_000, 10_000], (count, 2)), np.array([f"P{n}" for n in range(count)])
    tree = minimum_spanning_tree(kneighbors_graph(points, 12, mode="distance"))
    outward, parents = breadth_first_order(tree, 0, directed=False)
    buses = pd.DataFrame({"bus": names, "label": names, "x": points[:, 0], "y": points[:, 1], "p_kw": 3.0})
    lines = pd.DataFrame({"from_bus": names[parents[outward[1:]]], "to_bus": names[outward[1:]]})
    indices = [
        pd.DataFrame({"name": names, "index": index, "estimate": rng.lognormal(1, 1, count)})
        for index in ("saifi", "saidi_h", "eens_kwh", "lost_load_value")
    ]
    return {
        "summary": pd.DataFrame([{"solved": 1, "failed": 0, "unproven": 0}]),
        "buses": buses.assign(source=names == "P0"),
        "lines": lines,
        "switches": lines[::5].assign(switch="fuse"),
        "microgrids": pd.DataFrame({"name": names[1:20], "bus": names[1:20]}),
        "yearly_by_place": pd.concat(indices)
        .eval("low = 0.9 * estimate\nhigh = 1.1 * estimate")
        .assign(place="bus"),
    }


def main(count: int = 10_000) -> None:
    environment = jinja2.Environment(loader=jinja2.PackageLoader("gridtail.report"), autoescape=True)
    section = (
        '<style>{% include "page.css" %}{% include "live_map.css" %}</style>{% include "live_map.html" %}'
    )
    tables, began_s = generated_tables(count), time.process_time()
    html = environment.from_string(section).render(tables=tables, live_map=live_map, words=words)
    print(f"{count:,} buses: {len(html) / 1e6:.1f} MB, written in {time.process_time() - began_s:.1f} s")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})

        def spent_ms() -> float:
            metrics = session.send("Performance.getMetrics")["metrics"]
            return 1000 * next(each["value"] for each in metrics if each["name"] == "TaskDuration")

        page.set_content(html)
        page.evaluate(FRAME)
        print(f"Open the page: {spent_ms():.0f} ms")
        for name, action in ACTIONS.items():
            before_ms = spent_ms()
            page.evaluate(f"() => {{ for (let frame = 0; frame < {FRAMES}; frame++) {{ {action} }} }}")
            print(f"{name}: {(spent_ms() - before_ms) / FRAMES:.1f} ms")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
