import re

import pytest
from user_files import weak_system, write

from gridtail import InputError, read_outages, read_series, read_system
from gridtail.study.config import read_study
from gridtail.study.inputs import read_inputs


@pytest.mark.parametrize(
    ("name", "comment", "encoding"),
    [
        ("Север", "Север: районная больница с дизельным генератором", "cp1251"),
        ("Łódź", "Łódź: szpital z własnym źródłem zasilania, połączony z siecią", "cp1250"),
        ("中央病院", "中央病院 には非常用の発電機があります", "cp932"),
        ("Süd", "Süd: Krankenhaus mit größerem Tank", "cp1252"),
    ],
)
def test_a_system_file_in_a_code_page_is_read_right_and_noted(tmp_path, name, comment, encoding):
    path = weak_system(tmp_path)
    keys = re.sub("#.*", "", path.read_text()).replace("name: far", f"name: {name}")
    system = read_system(write(path, f"# {comment}\n{keys}", encoding))
    assert system.microgrids[0].name == name
    assert system.notes[0] == (
        f"system.yaml is not Unicode, and was read as {encoding}, which gives {name!r}. "
        "If that is wrong, save it as UTF-8."
    )


@pytest.mark.parametrize(("encoding", "is_noted"), [("cp1251", True), ("utf-8", False), ("utf-16", False)])
def test_a_study_file_is_noted_unless_it_is_unicode(tmp_path, encoding, is_noted):
    fixed = "{distribution: fixed, value: 1}"
    scenarios = f"{{count: 5, load: {fixed}, start_h: {fixed}, duration_h: {fixed}}}"
    text = "name: Север # годовая оценка надёжности района\n"
    text += f"seed: 1\nsystem: {weak_system(tmp_path)}\nscenarios: {scenarios}\n"
    inputs = read_inputs(read_study(write(tmp_path / "study.yaml", text, encoding)))
    assert inputs.study.name == "Север"
    assert any("study.yaml is not Unicode" in note for note in inputs.notes) == is_noted


@pytest.mark.parametrize("text", ["start,minutes", "Report\nstart;minutes\n\n;\n"])
def test_a_log_or_a_series_with_only_a_header_is_told_so(tmp_path, text):
    path = write(tmp_path / "a.csv", text)
    with pytest.raises(InputError, match=r"a.csv: it has a header but no rows. Add a row for each outage"):
        read_outages(path, "start", duration="minutes")
    with pytest.raises(InputError, match=r"a.csv: it has a header but no rows. Add a row for each time"):
        read_series(path, "minutes")
