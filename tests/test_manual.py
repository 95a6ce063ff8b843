"""The manual's commands, run as they are written, and its links."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from studies import ROOT

PAGES = [ROOT / "README.md", ROOT / "resources/README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def as_script(page):
    return [block for language, block in BLOCK.findall(page.read_text(encoding="utf-8")) if language == "sh"]


@pytest.mark.slow
def test_the_guide_runs_as_written_and_answers_its_questions(tmp_path):
    ran = subprocess.run(
        ["bash", "-euc", "\n".join(as_script(ROOT / "docs/guide.md"))],
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert ran.returncode == 0, ran.stdout
    folder = tmp_path / "study"
    for figure in ("fault.png", "states.png"):
        assert (folder / figure).stat().st_size
    page = (folder / "results/plan/summary.html").read_text(encoding="utf-8")
    for answer in ("Spend $", "1-in-100 year", "Net present value", "recloser", "best found"):
        assert answer in page
    assert set(pd.read_csv(folder / "results/plan/solutions.csv")["status"]) == {"simulated"}
    yearly = pd.read_csv(folder / "results/plan/tables/yearly_without_storms.csv").set_index("index")
    record = pd.read_csv(folder / "results/plan/tables/history.csv").query("year == 'all'").set_index("index")
    for index in ("saifi", "saidi_h"):
        assert yearly.loc[index, "estimate"] == pytest.approx(
            record.loc[index, "without_major_days"], rel=1e-3
        )


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading_and_the_readme_to_every_page():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            assert not anchor or anchor in anchors(target), (page.name, file, anchor)
    readme = prose(PAGES[0])
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []
