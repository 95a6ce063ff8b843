"""The time, memory and disk that a study takes, from an empty folder to its report, on two cores.

uv run python benchmarks/study_speed.py ../shared/systems/j1/study.yaml [--j1-ties]

It does not charge the compiling of the rules, which a machine does once. `--j1-ties` adds switches and three
ties to a study of EPRI's J1. It needs Linux.
"""

import argparse
import ctypes
import os
import resource
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

import pandas as pd
import yaml

ROOT = Path(__file__).parents[1]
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


def show_costs(folder: Path, options: list) -> None:
    """Run the workflow in a new `folder`, and print what it cost, and then its longest jobs."""
    folder.mkdir()
    environment = os.environ | {"PYTHONPATH": str(ROOT / "src")}
    run = partial(subprocess.run, env=environment, stdout=subprocess.DEVNULL, check=True)
    gridtail = [sys.executable, "-c", "from gridtail.cli.main import main; main()"]
    run([*gridtail, "solve", "--operator=rules", "--start=1", "--duration=1"], cwd=ROOT)
    began_cpu_s, began_s = cpu_s(), monotonic()
    snakemake = [sys.executable, "-m", "snakemake", "--cores", "2", "--snakefile", ROOT / "Snakefile"]
    run([*snakemake, *options], cwd=folder)
    used_cpu_s, elapsed_s = cpu_s() - began_cpu_s, monotonic() - began_s
    (results,) = folder.glob("results/*")
    files = results.glob("benchmarks/**/*.tsv")
    jobs = pd.concat({file.stem: pd.read_csv(file, sep="\t") for file in files}).droplevel(1)
    disk_mb = sum(file.stat().st_size for file in results.rglob("*")) / 1e6
    print(f"{len(pd.read_csv(results / 'solutions.csv')):,} scenarios: {elapsed_s:.0f} s elapsed,", end=" ")
    print(f"{used_cpu_s:.0f} CPU s, largest job {jobs['max_rss'].max():.0f} MB, results {disk_mb:.0f} MB")
    print(jobs.nlargest(8, "cpu_time").to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", type=lambda name: Path(name).resolve(), help="its system lies beside it")
    parser.add_argument("--j1-ties", action="store_true")
    arguments = parser.parse_args()
    study = arguments.study
    system = study.parent / yaml.safe_load(study.read_bytes())["system"]
    with TemporaryDirectory() as scratch:
        system = with_j1_ties(system, Path(scratch)) if arguments.j1_ties else system
        show_costs(Path(scratch, "run"), ["--configfile", study, "--config", f"system={system}"])


if __name__ == "__main__":
    main()
