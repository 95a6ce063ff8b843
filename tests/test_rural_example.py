import runpy
import shutil

import pandas as pd
from user_files import PROJECT

from gridtail import read_system
from gridtail.dispatch.checks.normal import check_normal_operation

RURAL = PROJECT / "resources/rural"


def test_the_script_makes_the_tables_beside_it(tmp_path):
    runpy.run_path(shutil.copy(RURAL / "make.py", tmp_path), run_name="__main__")
    for table in ("buses.csv", "lines.csv", "oms.csv", "profiles.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / table), pd.read_csv(RURAL / table))


def test_the_feeder_keeps_its_limits_and_gives_no_warning():
    system = read_system(RURAL / "system.yaml")
    assert (system.warnings, tuple(check_normal_operation(system, operator="rules").warnings)) == ((), ())
