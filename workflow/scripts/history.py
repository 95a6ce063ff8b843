"""Write the record's indices and any factors of calibration, which were found as the study was read."""

from gridtail.study.run.job import Job


def main(job: Job) -> None:
    job.write_tables(job.settings["tables"])
