"""A study in this checkout against an earlier commit's, in one run and in CPU time.

uv run python benchmarks/study_speed.py [COMMIT] [--repeats N] [--study FILE [--j1-ties] | --small]

The two take turns, each from an empty folder on two cores, with today's libraries and with bytecode. An
untimed solve first compiles their loops. The default study must give the same results. `--small` is
that study with 36 scenarios, which shows what starting costs. `--j1-ties` adds switches and three ties
to a study of EPRI's J1. With no commit, this checkout is timed alone. It needs Linux.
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
# J1 has no switch on its three-phase lines, and without any a tie has nothing to pick up.
J1_SWITCHES = """
    b4990-b4988 5880927872-b4934 b4873-b4872 b4837-b18828
    b18882-b18884 b18941-b18944 b19183-b8595 b18820-b18819
"""
J1_TIES = {
    "b51850-b18968": {"r_ohm": 2, "x_ohm": 4, "rating_kva": 3000},
    "b2630-b4536": {"r_ohm": 1.5, "x_ohm": 3, "rating_kva": 600},
    "g42435-5891328219": {"r_ohm": 1, "x_ohm": 2, "rating_kva": 1500},
}


def with_j1_ties(system: Path, folder: Path) -> Path:
    keys = yaml.safe_load(system.read_bytes())
    for section in (keys["feeder"], *keys["records"].values()):
        section["file"] = str(system.parent / section["file"])
    changes = keys["feeder"].setdefault("line_changes", {})
    changes |= {line: changes.get(line, {}) | {"switch": "manual"} for line in J1_SWITCHES.split()}
    changes |= {tie: own | {"switch": "tie"} for tie, own in J1_TIES.items()}
    (folder / "system.yaml").write_text(yaml.safe_dump(keys, sort_keys=False))
    return folder / "system.yaml"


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
    parser.add_argument("commit", nargs="?")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--study", type=lambda name: Path(name).resolve(), help="its system lies beside it")
    parser.add_argument("--j1-ties", action="store_true")
    parser.add_argument("--small", action="store_true")
    arguments = parser.parse_args()
    options = ["--config", *SMALL] if arguments.small else []
    with TemporaryDirectory() as name:
        scratch, rows, checkouts = Path(name), [], {"now": ROOT}
        if study := arguments.study:
            system = study.parent / yaml.safe_load(study.read_bytes())["system"]
            system = with_j1_ties(system, scratch) if arguments.j1_ties else system
            options = ["--configfile", study, "--config", f"system={system}"]
        if arguments.commit:
            checkouts = {"then": (then := scratch / "then")} | checkouts
            subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, then], check=True)
            subprocess.run(["git", "-C", then, "checkout", "--quiet", arguments.commit], check=True)
        for repeat in range(arguments.repeats):
            for when, checkout in checkouts.items():
                prepare(checkout)
                rows.append({"when": when} | timed(checkout, scratch / f"{when}_{repeat}", options))
        table = pd.DataFrame(rows)
        print(table.to_string(index=False, float_format="{:.0f}".format))
        if not arguments.commit:
            return
        totals = table.groupby("when").sum()
        print("Now over then:", (totals.loc["now"] / totals.loc["then"]).round(3).to_dict())
        if not options:
            compare(scratch / "then_0", scratch / "now_0")


if __name__ == "__main__":
    main()
