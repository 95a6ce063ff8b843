"""What a study costs at a million scenarios: the CPU time and peak memory of each of its steps.

Run: python benchmarks/million.py [STUDY_FILE] [--count N] [--batch-size N]

One batch is really solved. The others are copies of its rows under new numbers, and every other step is the
workflow's own. The files, about 0.4 GB for the paper's study, go to a temporary folder.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import pandas as pd
import yaml

from gridtail.impact.solutions import Counted
from gridtail.project import project_root
from gridtail.study.config import read_study
from gridtail.study.inputs import read_inputs
from gridtail.study.run.plan import Plan
from gridtail.study.run.store import Batch

SCRIPTS = project_root() / "workflow/scripts"


def show(label: str, cpu_s: float, peak_mb: float) -> float:
    print(f"{label:<36}{cpu_s:8.1f} s{peak_mb:8.0f} MB", flush=True)
    return cpu_s


def snakemake(*arguments: object) -> list[str]:
    study = ("--snakefile", project_root() / "Snakefile", "--configfile", "study.yaml")
    return list(map(str, (sys.executable, "-m", "snakemake", *arguments, *study)))


def run_job(target: object, label: str = "") -> float:
    """Have Snakemake make `target`, and show what its last job says that it cost."""
    subprocess.run(
        snakemake(target, "--cores", 1), check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    last = pd.read_csv(max(Path().glob("results/*/benchmarks/**/*.tsv"), key=os.path.getmtime), sep="\t")
    return show(label or str(target), last["cpu_time"][0], last["max_rss"][0])


def solve_some(plan: Plan, count: int) -> Counted:
    """A batch of that many scenarios. A batch of one shows how much of its time is the start."""
    seconds = {}
    for size in (1, count):
        batch = Batch.at(plan.store.folder / f"0-{size - 1}_limit_60s.csv")
        seconds[size] = run_job(batch.path, f"solve_batch of {size}")
        solved = batch.read()
        batch.remove()
    print(f"{'  one more scenario':<36}{1000 * (seconds[count] - seconds[1]) / (count - 1):8.1f} ms")
    return solved


def copy_into(batches: list[Batch], solved: Counted) -> None:
    for batch in batches:
        copies = []
        for first in range(batch.first, batch.stop, len(solved.rows)):
            rows, spells = solved.only(solved.rows.index[: batch.stop - first])
            rows = rows.set_axis(rows.index + first).assign(scenario=rows["scenario"].to_numpy() + first)
            copies.append(Counted(rows, spells.assign(event=spells["event"] + first)))
        batch.write(Counted.joined(copies))


def dry_run(remark: str) -> None:
    child = subprocess.Popen(snakemake("--dry-run"), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit("The dry run failed.")
    show(f"dry run, {remark}", usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def run_steps(plan: Plan, solved: int) -> None:
    study, batches = plan.study, plan.solves["own"].batches()
    dry_run(f"{len(batches):,} batches")
    copy_into(batches, solve_some(plan, solved))
    for rule in ("sample", "collect", "check_solutions", "summarise"):
        run_job(rule)
    if study.surrogate:
        alpha = study.surrogate.alphas[-1]
        run_job(plan.folder.fit(alpha), "fit of one α")
        run_job("explain")
    if study.risk:
        run_job("risk")
    dry_run("every batch solved")
    megabytes = sum(path.stat().st_size for path in plan.folder.root.rglob("*") if path.is_file()) / 1e6
    print(f"{megabytes:,.0f} MB on disk")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", default="config/config.yaml", type=Path)
    parser.add_argument("--count", type=int, default=1_000_000)
    parser.add_argument("--batch-size", type=int, default=10_000)
    parser.add_argument("--solved", type=int, default=500, help="scenarios in the one real batch")
    options = parser.parse_args()

    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    sizes = {"count": options.count, "batch_size": options.batch_size}
    settings = read_study(options.study, overrides={"scenarios": sizes}).model_dump(
        mode="json", exclude_none=True
    )
    settings["system"] = str(Path(settings["system"]).resolve())
    if outages := settings["scenarios"].get("outages"):
        outages["file"] = str(Path(outages["file"]).resolve())
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        Path("study.yaml").write_text(yaml.safe_dump(settings))
        plan = Plan.make(read_inputs(read_study("study.yaml")), SCRIPTS)
        run_steps(plan, options.solved)


if __name__ == "__main__":
    main()
