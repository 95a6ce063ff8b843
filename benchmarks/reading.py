"""Time and memory of each reader on a generated file of a real one's size, or a multiple of that.

uv run python benchmarks/reading.py [--times 10]
"""

import argparse
import multiprocessing
import resource
import shutil
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl  # noqa: F401, loaded here so that no reader is charged for the import
import pandas as pd

from gridtail import read_feeder, read_outages, read_series, read_system

EXAMPLE = Path(__file__).parents[1] / "resources/weak"
read_log = partial(read_outages, start="start", duration="duration", unit="h")


def outage_log(rows: int, other_columns: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    start = pd.Timestamp("2014-01-01") + pd.to_timedelta(rng.integers(0, 5_000_000, rows), unit="min")
    log = pd.DataFrame(rng.integers(0, 5000, (rows, other_columns))).add_prefix("count_")
    return log.assign(start=start, duration=rng.lognormal(size=rows).round(2))


def outages_csv(folder: Path, rows: int) -> Path:
    outage_log(rows, 12).to_csv(folder / "log.csv", index=False)
    return folder / "log.csv"


def outages_xlsx(folder: Path, rows: int) -> Path:
    outage_log(rows, 55).to_excel(folder / "log.xlsx", index=False)
    return folder / "log.xlsx"


def load_record(folder: Path, rows: int) -> Path:
    index = pd.date_range("2000-01-01", periods=rows, freq="15min", name="time")
    load = pd.Series(np.random.default_rng(0).uniform(8000, 19000, rows).round(2), index, name="kw")
    load.to_csv(folder / "load.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    return folder / "load.csv"


def system_with_record(folder: Path, rows: int) -> Path:
    shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True)
    load_record(folder, rows)
    with (folder / "system.yaml").open("a") as file:
        file.write("records: {load: {file: load.csv, column: kw, time_zone: UTC, local_time_zone: CET}}\n")
    return folder / "system.yaml"


def matpower_case(folder: Path, buses: int) -> Path:
    bus = "".join(
        f"{n} {3 if n == 1 else 1} 0.01 0.005 0 0 1 1 0 11 1 1.1 0.9;\n" for n in range(1, buses + 1)
    )
    branch = "".join(f"{n // 2} {n} 0.01 0.01 0 0 0 0 0 0 1 -360 360;\n" for n in range(2, buses + 1))
    (folder / "case.m").write_text(f"mpc.baseMVA = 10;\nmpc.bus = [\n{bus}];\nmpc.branch = [\n{branch}];\n")
    return folder / "case.m"


def opendss_script(folder: Path, buses: int) -> Path:
    lines = [
        f"New Line.l{n} bus1=b{n // 2} bus2=b{n} length=0.1\nNew Load.d{n} bus1=b{n} kv=11 kw=1\n"
        for n in range(2, buses + 1)
    ]
    (folder / "feeder.dss").write_text("New Circuit.c basekv=11 bus1=b1\n" + "".join(lines))
    return folder / "feeder.dss"


CASES = {
    "Outage log, CSV of 14 columns": (outages_csv, read_log, 13_500),
    "Outage log, xlsx of 57 columns": (outages_xlsx, read_log, 1_500),
    "Series, decimal commas": (load_record, partial(read_series, column="kw"), 44_000),
    "System with that record": (system_with_record, read_system, 44_000),
    "MATPOWER case": (matpower_case, read_feeder, 1_000),
    "OpenDSS script": (opendss_script, read_feeder, 1_000),
}


def cost(read, path: Path) -> tuple[float, float]:
    """CPU seconds, and the megabytes by which peak memory grew, with any process that the reader starts."""
    warnings.simplefilter("ignore")
    before = used()
    read(path)
    seconds, kb = (after - start for after, start in zip(used(), before, strict=True))
    return seconds, kb / 1000


def used() -> tuple[float, int]:
    usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    return sum(usage.ru_utime + usage.ru_stime for usage in usages), sum(usage.ru_maxrss for usage in usages)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--times", type=int, default=1)
    times = parser.parse_args().times
    print("| File | Rows or buses | CPU, s | Memory, MB |\n|---|---|---|---|")
    # Each step has a process of its own, since peak memory never falls.
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        for name, (make, read, size) in CASES.items():
            with tempfile.TemporaryDirectory() as folder:
                seconds, mb = pool.apply(cost, (read, pool.apply(make, (Path(folder), times * size))))
            print(f"| {name} | {times * size:,} | {seconds:.1f} | {mb:.0f} |", flush=True)


if __name__ == "__main__":
    main()
