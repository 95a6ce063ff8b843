"""Write results.xlsx."""

from gridtail.files import write_file
from gridtail.report.workbook.book import render_workbook
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    name, version = job.settings["name"], job.settings["version"]
    write_file(job.output("workbook"), render_workbook(job.read_tables(), name=name, version=version))
