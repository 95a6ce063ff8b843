import subprocess
import sys

import pytest
from opendss_files import TWO_LINES
from user_files import write

from gridtail import InputError, read_feeder

pytest.importorskip("opendssdirect")

# Python runs this as it starts, so it reaches the reader's own process.
CRASHING = """import os
from opendssdirect.Text import IText
send = IText.Command
IText.Command = lambda self, text: os._exit(139) if "line.b" in text else send(self, text)
"""


def test_a_crash_of_the_engine_names_the_line(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write(tmp_path / "site/sitecustomize.py", CRASHING).parent)
    with pytest.raises(InputError, match=r"circuit.dss, line 3: the OpenDSS engine crashed \(status 139\)"):
        read_feeder(write(tmp_path / "circuit.dss", TWO_LINES))


def test_a_refusal_comes_back_from_the_process(tmp_path):
    with pytest.raises(InputError, match="line 5: 'nwe' is not an OpenDSS command"):
        read_feeder(write(tmp_path / "circuit.dss", TWO_LINES + "nwe load.x"))


@pytest.mark.slow
def test_a_script_with_no_main_guard_is_run_once(tmp_path):
    write(tmp_path / "circuit.dss", TWO_LINES)
    code = "import gridtail\nprint('begun')\nprint(gridtail.read_feeder('circuit.dss').buses['p_kw'].sum())"
    command = [sys.executable, write(tmp_path / "study.py", code)]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).split() == ["begun", "1500.0"]
