"""Solve the first scenarios again with the AC power flow."""

from gridtail.study.ac_check import ac_check_table
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    job.write_tables({"ac_check": ac_check_table(job.read_solutions(), job.plan.inputs)})
