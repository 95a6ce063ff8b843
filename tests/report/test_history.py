import made_up
from histories import record, weekly, with_history

from gridtail.files import read_csv, write_csv
from gridtail.report import history
from gridtail.study.assumptions import assumptions_of

STORM = ("2021-03-03 10:00", 20, 3000)


def stored(inputs, folder):
    for name, table in inputs.history_tables.items():
        write_csv(folder / f"{name}.csv", table)
    return {name: read_csv(folder / f"{name}.csv") for name in inputs.history_tables}


def test_the_model_without_storms_is_set_beside_the_record_without_major_days(tmp_path):
    inputs = with_history(record(tmp_path, [*weekly("2021-01-03", "2021-12-31"), STORM], calibrate=True))
    tables = made_up.year_tables() | stored(inputs, tmp_path)
    sentence = history.in_words(tables, assumptions_of(inputs))
    model = tables["yearly_without_storms"].set_index("index")["estimate"]
    assert sentence.startswith(
        "The record of 1 year has a SAIFI of 5.20 and a SAIDI of 10.4\xa0h without major event days; "
        f"the model without storms is calibrated to it, with {inputs.system.factors.faults:.2f} times"
    )
    del tables["calibration"]
    brief = history.in_words(tables, assumptions_of(inputs), is_brief=True)
    assert f"624\xa0minutes without major event days; the model has {history.number(model['saifi'])}" in brief
    rows = {label: cells[0]["estimate"] for label, cells in history.side_by_side(tables)}
    assert list(rows) == ["Model", "Record", "Model, without storms", "Record, without major event days"]
    assert [round(rows[label], 9) for label in list(rows)[1:]] == [6.2, round(model["saifi"], 9), 5.2]


def test_a_short_record_is_called_so_and_needs_no_events(tmp_path):
    inputs = with_history(record(tmp_path, weekly("2021-01-01", "2021-03-12")))
    sentence = history.in_words(stored(inputs, tmp_path), assumptions_of(inputs))
    assert sentence == (
        "The record of only 71 days, scaled to a year, has a SAIFI of 5.65 and a SAIDI of 11.3\xa0h."
    )
