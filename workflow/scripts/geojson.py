"""Write feeder.geojson."""

from gridtail.files import write_file
from gridtail.report.geojson import geojson
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    write_file(job.output("geojson"), geojson(job.read_tables(), job.settings["crs"]))
    for note in job.settings["notes"]:
        job.show(f"Note: {note}")
