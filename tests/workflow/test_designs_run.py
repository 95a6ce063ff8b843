"""Designs in the rule graph."""

import pytest
from projects import Project
from studies import TINY, changed, lone_site

from gridtail.files import read_csv

NAME = """=007 {it's} "$big"/tank"""
TABLE = "results/tiny/tables/designs.csv"


@pytest.mark.slow
def test_a_new_design_solves_only_itself_and_a_new_price_or_name_nothing(tmp_path):
    system = lone_site(tmp_path / "site", generators=[{"name": "diesel", "max_kw": 100}], fuel_kwh=50)
    tank = {"set": {"hospital.fuel_kwh": 70}}

    project = Project(tmp_path, changed(TINY, system=system, scenarios__count=6))

    def jobs(designs):
        project.configure(designs=designs)
        return project.jobs_to_do(TABLE)

    project.configure(designs={NAME: tank})
    project.run(TABLE)
    changes = (
        read_csv(tmp_path / TABLE).query("metric == 'mean_total_shed_kwh'").set_index("design")["change"]
    )
    assert changes.round(3).to_dict() == {"base": 0, NAME: -20, "no microgrids": 50}

    assert jobs({"other": tank | {"capital": 9, "life_years": 2}}) == {"compare_designs": 1}
    more = {NAME: tank, "larger": {"set": {"hospital.fuel_kwh": 75}}}
    assert jobs(more) == {"check_designs": 1, "solve_batch": 1, "compare_designs": 1}
