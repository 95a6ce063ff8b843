import sys

import pytest

from gridtail.cli.main import main


@pytest.fixture
def gridtail_says(monkeypatch, capsys, tmp_path):
    """Runs a command in a folder of examples. Gives what it printed, or the error that it ended with."""

    def says(*arguments):
        monkeypatch.setattr(sys, "argv", ["gridtail", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        printed = capsys.readouterr().out
        return end.value.code or printed

    monkeypatch.setattr("warnings.formatwarning", None)  # main replaces it
    monkeypatch.chdir(tmp_path)
    says("init", ".")
    return says
