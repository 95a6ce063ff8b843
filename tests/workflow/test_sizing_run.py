"""Sizing as a user runs it."""

import pytest
from projects import Project
from sizing_cases import FUEL, keep, study_of

from gridtail.files import read_csv


@pytest.mark.slow
def test_sizing_needs_no_batch_and_a_target_out_of_reach_still_gives_the_page(tmp_path):
    def project(sizing, count=4):
        study = study_of(tmp_path / "site", sizing, scenarios__count=count, operation={"operator": "rules"})
        configured = Project(tmp_path, study.model_dump(mode="json", exclude_unset=True))
        configured.configure()
        return configured

    results = tmp_path / "results/tiny"
    assert "Did you mean 'hospital'" in project(keep(site="hospitl")).dry_run(succeeds=False)
    assert not results.exists()

    too_small = keep(2) | {"vary": {path: size | {"max": 200} for path, size in FUEL.items()}}
    said = project(too_small).run("sizing")
    assert "fresh scenarios" in said
    assert "No sizes within the ranges" in said
    assert not list(results.glob("work/batches/*/*.csv"))
    sizing = read_csv(results / "tables/sizing.csv").set_index("key")["value"]
    assert sizing[[*FUEL, "cost"]].isna().all()
    assert sizing["achieved_high"] < 0.9

    made = (results / "tables/sizing.csv").stat().st_mtime_ns
    assert "hospital.fuel_kwh could reach 400" in project(too_small).run()
    assert (results / "tables/sizing.csv").stat().st_mtime_ns == made
    assert "hospital.fuel_kwh could reach 400" in (results / "report.html").read_text()

    assert project(keep(2)).jobs_to_do().keys() & {"size", "solve_batch"} == {"size"}
    assert project(too_small, count=8).jobs_to_do().keys() & {"size", "solve_batch"} == {"solve_batch"}
