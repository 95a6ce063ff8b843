"""The report and the summary of made-up tables, as text and in a browser."""

import html
import io
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.image import imsave

from gridtail.report.contents import FIGURES
from gridtail.report.page import render_page

CONFIG = {
    "name": "<i>storm</i> & " + "long" * 30,
    "system": "<img src=x>.yaml",
    "scenarios": {
        "load": {"distribution": "fixed", "value": 1},
        "start_h": {"distribution": "uniform", "min": 8, "max": 16},
        "duration_h": {"distribution": "lognormal", "median": 4, "sigma": 0.8, "min": 0, "max": 48},
    },
    "operation": {"step_minutes": 60, "foresight": False, "operator": "optimal"},
    "solver": {"gap": 1e-4},
}
ASSUMPTIONS = {"operator": "It knows the end.", "keeping": "Half is kept.", "failing": "Nothing fails."}
ASSUMPTIONS |= {
    "flattering": "Load is shed by fractions.",
    "log": "",
    "ideal": "It knows all.",
    "warning": "",
    "in_brief": "The data are given.\nThe rules are fixed.\nOnly losses count.",
}
STORMS = {"per_year": 0.02, "gust_m_s": {"distribution": "fixed", "value": 33}, "crews": 2, "wait_h": 6}
STORMS |= {"fragility": {"median_m_s": 57, "sigma": 0.2, "span_km": 0.1}}
YEAR = CONFIG | {"events": {"substation": {"per_year": 0.5}, "line_faults": True, "storms": STORMS}}
YEAR |= {"discount_rate": 0.06}
WARNING = "3 rows of </ul><h1>log.csv were skipped."


def page_of(tables, warnings=(), config=None, assumptions=ASSUMPTIONS, is_summary=False):
    png = io.BytesIO()
    imsave(png, np.zeros((10, 1400)))
    images = dict.fromkeys(FIGURES, png.getvalue())
    provenance = {"code": {"solve": "f" * 64}}
    config = config or (YEAR if "events" in tables else CONFIG)
    said = {"assumptions": assumptions, "notes": [], "warnings": warnings}
    return render_page(tables, images, config=config, provenance=provenance, is_summary=is_summary, **said)


def text_of(page):
    body = re.sub(r"<script\b.*?</script>", "", page.partition("<body>")[2], flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def browser():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not found:
        pytest.skip("Chromium is not on PATH")
    return found


def chromium(folder, *arguments):
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += [
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={folder}/user",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [browser(), *flags, *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
