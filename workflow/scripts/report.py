"""Write report.html and summary.html."""

from functools import partial

from gridtail.events.sampling import CUT_COLUMNS, cut_warnings
from gridtail.files import read_csv, read_json, write_file
from gridtail.report.page import render_page, warnings_in
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    normal, provenance = read_json(job.input("normal_day")), read_json(job.input("provenance"))
    tables, config = job.read_tables(), provenance.pop("config")
    warnings = [*job.settings["warnings"], *normal["warnings"]]
    warnings += [warning for path in job.inputs["warnings"] for warning in read_json(path)]
    warnings += cut_warnings(read_csv(job.input("scenarios"), CUT_COLUMNS))
    render = partial(
        render_page,
        tables,
        {path.stem: path.read_bytes() for path in job.inputs["png"]},
        config=config,
        provenance=provenance,
        assumptions=job.settings["assumptions"],
        notes=[*job.settings["notes"], *normal["notes"]],
        warnings=warnings,
    )
    write_file(job.output("page"), render())
    write_file(job.output("summary"), render(is_summary=True))
    for warning in (*warnings, *warnings_in(tables)):
        job.warn(warning)
