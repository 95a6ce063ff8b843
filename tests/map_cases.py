"""The textbook feeder with coordinates and awkward names, and its tables as a run stores them."""

import tempfile
from functools import cache
from pathlib import Path

import pandas as pd
from plan_cases import feeder_file
from studies import faults_on, rankings_of, solved

from gridtail.files import read_csv, write_csv
from gridtail.impact.risk import summary_tables
from gridtail.impact.yearly import yearly_tables
from gridtail.study.layout import layout_tables

CLOSING, COMMENT, FORMULA = "</script><img src=x>", "<!--<script>", "=1+1"
# A trunk that runs east from the substation, with a fused lateral to each of four loads.
BUSES = {
    "bus": ["b0", "1", "2", "3", "4", "007", CLOSING, FORMULA, "Dó"],
    "label": ["Substation", *[""] * 4, COMMENT, "", "", ""],
    "p_kw": [0] * 5 + [5000, 4000, 3000, 2000],
    "customers": [0] * 5 + [1000, 800, 700, 500],
    "x": [500_000 + 1000 * km for km in (0, 2, 3, 6, 8, 2, 3, 6, 8)],
    "y": [4_000_000 + 1000 * km for km in (0, 0, 0, 0, 0, 1, -3, 2, -1)],
}
LINES = {
    "from_bus": ["b0", "2", "2", "3", "1", "2", "3", "4", "007"],  # the second is listed against the flow
    "to_bus": ["1", "1", "3", "4", *BUSES["bus"][5:], FORMULA],
    "name": ["", "Mill Road", "", "", "", COMMENT, "", "", "Link"],
    "code": ["007"] * 9,
    "phases": ["ABC"] * 9,
    "length_km": [2, 1, 3, 2, 1, 3, 2, 1, 4],
    "faults_per_year": [0.2, 0.1, 0.3, 0.2, 0.2, 0.6, 0.4, 0.2, None],
    "repair_h": [4] * 4 + [2] * 4 + [None],
    "switch": ["automatic", "", "", "", *["fuse"] * 4, "tie"],
}
# After Billinton and Allan, chapter 7: each load suffers the trunk's faults and its own lateral's.
SAIFI = dict(zip(BUSES["bus"][5:], [1.0, 1.4, 1.2, 1.0], strict=True))
SAIDI_H = dict(zip(BUSES["bus"][5:], [3.6, 4.4, 4.0, 3.6], strict=True))


def system_file(folder, x=BUSES["x"], y=BUSES["y"], **keys):
    """Switching takes longer than any repair, so the tie and the neighbour restore nothing."""
    keys = {"switching_h": 9, "neighbours": [{"bus": "4", "max_kva": 900}]} | keys
    site = {"name": FORMULA, "bus": "Dó", "load_kw": 10}
    return feeder_file(folder, BUSES | {"x": x, "y": y}, LINES, [site], **keys)


@cache
def _solved_tables():
    with tempfile.TemporaryDirectory() as folder:
        inputs = faults_on(system_file(Path(folder)), 8)
        rows, interruptions = solved(inputs)
        made = layout_tables(inputs.system) | summary_tables(rows) | rankings_of(inputs, rows)
        for name, table in (made | yearly_tables(rows, interruptions, inputs.system)).items():
            write_csv(Path(folder, "tables", name), table)
        return {path.name: read_csv(path) for path in Path(folder, "tables").iterdir()}


def tables(**columns_of_buses):
    """With a made-up plan: an item on one line, one on two, and one with no place."""
    items = {"option": ["recloser", CLOSING, "crew"], "place": ["2-3", "b0-1", None], "order": [1, 2, 3]}
    items |= {"capital": [6e4, 2e5, 0], "yearly_cost": 900.0, "yearly_benefit": 1800.0}
    lines = {"order": [1, 2, 2], "from_bus": ["2", "b0", "2"], "to_bus": ["3", "1", "1"]}
    made = _solved_tables() | {"plan": pd.DataFrame(items), "plan_lines": pd.DataFrame(lines)}
    return made | {"buses": made["buses"].assign(**columns_of_buses)}
