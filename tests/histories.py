"""Records of interruptions, and studies of the textbook's feeder of 3,000 customers that have them."""

import pandas as pd
from studies import ROOT, changed

from gridtail.readers.yaml_file import validate
from gridtail.study.config import Study
from gridtail.study.inputs import read_inputs

TEXTBOOK = {
    "name": "textbook",
    "seed": 1,
    "system": str(ROOT / "tests/systems/textbook/switches.yaml"),
    "scenarios": {"count": 16},
    "events": {"line_faults": True},
}
STORMS = {"per_year": 1, "gust_m_s": 45}


def record(folder, rows, **keys):
    """The `history` of these (start, hours, customers), with a cause if they have one."""
    table = pd.DataFrame([(*row, "Tree")[:4] for row in rows], columns=["Out", "hours", "Affected", "cause"])
    table["Out"] = pd.to_datetime(table["Out"], format="mixed")
    table["Restored"] = (table["Out"] + pd.to_timedelta(table.pop("hours"), unit="h")).dt.round("s")
    table.to_csv(folder / "oms.csv", index=False, date_format="%Y-%m-%d %H:%M:%S")
    return {
        "file": str(folder / "oms.csv"),
        "start": "Out",
        "end": "Restored",
        "customers": "Affected",
    } | keys


def with_history(history, **changes):
    return read_inputs(validate(changed(TEXTBOOK, history=history, **changes), Study, "study.yaml"))


def weekly(first, last):
    """A tenth of the customers are out for 2 h every week."""
    return [(day + pd.Timedelta(hours=9), 2, 300) for day in pd.date_range(first, last, freq="7D")]


def said(inputs):
    return " ".join((*inputs.notes, *inputs.warnings))
