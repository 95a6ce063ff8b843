"""The default study in this checkout against an earlier commit's, in one run and in CPU time.

uv run python benchmarks/study_speed.py COMMIT [--repeats N]

The two take turns, each from an empty folder on two cores, with today's libraries and with bytecode.
"""

import argparse
import compileall
import os
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

import pandas as pd

ROOT = Path(__file__).parents[1]
GAP = 1e-4


def cpu_s() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def timed(checkout: Path, folder: Path) -> dict[str, float]:
    compileall.compile_dir(checkout / "src", quiet=1)
    folder.mkdir()
    began_cpu_s, began_s = cpu_s(), monotonic()
    subprocess.run(
        [sys.executable, "-m", "snakemake", "--cores", "2", "--snakefile", checkout / "Snakefile"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(checkout / "src")},
        capture_output=True,
        check=True,
    )
    return {"cpu_s": cpu_s() - began_cpu_s, "wall_s": monotonic() - began_s}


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
    arguments = parser.parse_args()
    with TemporaryDirectory() as name:
        scratch, rows = Path(name), []
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, scratch / "then"], check=True)
        subprocess.run(["git", "-C", scratch / "then", "checkout", "--quiet", arguments.commit], check=True)
        for repeat in range(arguments.repeats):
            for when, checkout in (("then", scratch / "then"), ("now", ROOT)):
                rows.append({"when": when} | timed(checkout, scratch / f"{when}_{repeat}"))
        table = pd.DataFrame(rows)
        print(table.to_string(index=False, float_format="{:.0f}".format))
        totals = table.groupby("when").sum()
        print("Now over then:", (totals.loc["now"] / totals.loc["then"]).round(2).to_dict())
        compare(scratch / "then_0", scratch / "now_0")


if __name__ == "__main__":
    main()
