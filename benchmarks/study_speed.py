"""A study in this checkout against an earlier commit's, in one run and in CPU time.

uv run python benchmarks/study_speed.py COMMIT [--repeats N] [--study FILE | --small]

The two take turns, each from an empty folder on two cores, with today's libraries and with bytecode. An
untimed solve first compiles their loops. The default study must give the same results. `--small` is
that study with 36 scenarios, which shows what starting costs. It needs Linux.
"""

import argparse
import compileall
import ctypes
import os
import resource
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

import pandas as pd
import yaml

ROOT = Path(__file__).parents[1]
GAP = 1e-4
SMALL = [
    "scenarios={count: 36, batch_size: 24}",
    "surrogate={outputs: [cost], alphas: [0], degree: 1, train_sizes: [15], replicates: 2}",
    "tails={outputs: [cost], levels: [0.9], budget: 20, pool: 300}",
]
PR_SET_CHILD_SUBREAPER = 36


def cpu_s() -> float:
    """Of all descendants. The jobs' parent outlives Snakemake, and is counted only if adopted and awaited."""
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1)
    with suppress(ChildProcessError):
        while True:
            os.wait()
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def prepare(checkout: Path) -> None:
    compileall.compile_dir(checkout / "src", quiet=1)
    command = [
        sys.executable,
        "-c",
        "from gridtail.cli.main import main; main()",
        "solve",
        "--operator",
        "rules",
    ]
    environment = os.environ | {"PYTHONPATH": str(checkout / "src")}
    subprocess.run(
        [*command, "--start=1", "--duration=1"], cwd=checkout, env=environment, capture_output=True
    )


def timed(checkout: Path, folder: Path, options: list) -> dict[str, float]:
    folder.mkdir()
    began_cpu_s, began_s = cpu_s(), monotonic()
    subprocess.run(
        [sys.executable, "-m", "snakemake", "--cores", "2", "--snakefile", checkout / "Snakefile", *options],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(checkout / "src")},
        capture_output=True,
        check=True,
    )
    times = {"cpu_s": cpu_s() - began_cpu_s, "wall_s": monotonic() - began_s}
    jobs = pd.concat(pd.read_csv(file, sep="\t") for file in folder.glob("results/*/benchmarks/**/*.tsv"))
    disk_mb = sum(file.stat().st_size for file in folder.glob("results/**/*")) / 1e6
    return times | {"largest_job_mb": jobs["max_rss"].max(), "results_mb": disk_mb}


def compare(*folders: Path) -> None:
    def both(file: str) -> list[pd.DataFrame]:
        return [pd.read_csv(folder / "results" / "paper" / file) for folder in folders]

    then, now = both("solutions.csv")
    differences = (now.select_dtypes("number") / then.select_dtypes("number") - 1).abs()
    for column in ("objective", "feeder_shed_kwh", "cost"):
        print(f"{column}: a scenario differs by at most {differences[column].max():.0e},", end=" ")
        print(f"and the mean by {abs(now[column].mean() / then[column].mean() - 1):.0e}")
    then, now = both("tables/verdicts.csv")
    changed = (then["verdict"] != now["verdict"]).sum()
    print(f"{changed} of {len(now)} verdicts differ")
    if changed or differences["objective"].max() > GAP:
        sys.exit("The results are not the same.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--study", type=lambda name: Path(name).resolve(), help="its system lies beside it")
    parser.add_argument("--small", action="store_true")
    arguments = parser.parse_args()
    options = ["--config", *SMALL] if arguments.small else []
    if study := arguments.study:
        system = study.parent / yaml.safe_load(study.read_bytes())["system"]
        options = ["--configfile", study, "--config", f"system={system}"]
    with TemporaryDirectory() as name:
        scratch, rows = Path(name), []
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, scratch / "then"], check=True)
        subprocess.run(["git", "-C", scratch / "then", "checkout", "--quiet", arguments.commit], check=True)
        for repeat in range(arguments.repeats):
            for when, checkout in (("then", scratch / "then"), ("now", ROOT)):
                prepare(checkout)
                rows.append({"when": when} | timed(checkout, scratch / f"{when}_{repeat}", options))
        table = pd.DataFrame(rows)
        print(table.to_string(index=False, float_format="{:.0f}".format))
        totals = table.groupby("when").sum()
        print("Now over then:", (totals.loc["now"] / totals.loc["then"]).round(3).to_dict())
        if not options:
            compare(scratch / "then_0", scratch / "now_0")


if __name__ == "__main__":
    main()
