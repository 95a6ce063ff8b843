"""Where everything lies in results/<name>/."""

import os
from itertools import chain
from pathlib import Path
from typing import Any, Self

from gridtail.errors import InputError
from gridtail.files import read_json
from gridtail.report.contents import FIGURES, TABLES

FORMAT_VERSION = 1


class Folder:
    """A study's results, and under work/ what it needs to carry on."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.scenarios = root / "scenarios.csv"
        self.contingencies = root / "contingencies.csv"
        self.solutions = root / "solutions.csv"
        self.report = root / "report.html"
        self.summary = root / "summary.html"
        self.workbook = root / "results.xlsx"
        self.geojson = root / "feeder.geojson"
        self.study = root / "study.yaml"
        self.provenance = root / "provenance.json"
        self.logs = root / "logs"
        self.benchmarks = root / "benchmarks"
        self.work = root / "work"
        self.checksums = self.work / "checksums"
        self.normal_day = self.work / "normal_day.json"
        self.survival_warnings = self.work / "survival_warnings.json"
        self.design_warnings = self.work / "design_warnings.json"
        self.plan = root / "plan.yaml"
        self.plans_found = self.work / "plan" / "found.json"
        self.unsolved = self.work / "failures.txt"

    @classmethod
    def named(cls, name: str) -> Self:
        return cls(Path("results", name))

    def table(self, name: str) -> Path:
        return self.root / "tables" / f"{name}.csv"

    def figure(self, name: str, kind: str) -> Path:
        return self.root / "figures" / f"{name}.{kind}"

    def fit(self, alpha: float | str) -> Path:
        return self.work / "fits" / f"alpha_{alpha}.csv"

    def plan_step(self, step: int | str, file: str) -> Path:
        return self.work / "plan" / f"step_{step}_{file}"

    def solves(self, key: str) -> Path:
        return self.work / "batches" / key

    def batch(self, key: str, batch: str) -> Path:
        return self.solves(key) / f"{batch}.csv"

    def checked(self, key: str) -> Path:
        return self.work / "checks" / f"{key}.json"

    def results(self) -> set[Path]:
        """The files that are there and that a rule can make again: no solve, and no file of the user's."""
        paths = [
            *(self.scenarios, self.contingencies, self.solutions, self.report, self.summary, self.study),
            *(self.provenance, self.normal_day, self.survival_warnings, self.design_warnings, self.unsolved),
            *(self.plan, *self.work.glob("plan/*"), *self.work.glob("fits/*.csv")),
            *(self.workbook, self.geojson),
            *(self.table(name) for name in chain(*TABLES.values())),
            *(self.figure(name, kind) for name in FIGURES for kind in ("png", "pdf")),
        ]
        return set(filter(os.path.isfile, paths))

    def read_provenance(self) -> dict[str, Any]:
        """Empty if the file is absent or damaged: a run then makes it again."""
        try:
            provenance = read_json(self.provenance)
        except InputError:
            return {}
        return provenance if isinstance(provenance, dict) else {}

    def refuse_newer_format(self) -> None:
        version = self.read_provenance().get("format_version")
        if isinstance(version, int | float) and version > FORMAT_VERSION:
            raise InputError(
                f"{self.provenance}: these results have format version {version}, and this gridtail knows "
                f"{FORMAT_VERSION}. Upgrade gridtail, or give the study another name."
            )


def refuse_read_only(folder: Path) -> None:
    """Before Snakemake meets such a folder, and answers with a traceback."""
    nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    within = (Path(path, name) for path, names, _ in os.walk(folder) for name in names)
    for path in (nearest, *within):
        if not path.is_dir():
            raise InputError(f"{path} is a file, where the study needs a folder. Move it away.")
        if not os.access(path, os.W_OK | os.X_OK, effective_ids=True):
            raise InputError(
                f"{path.absolute()} is read-only, and the study writes there. "
                "Make it writable, or run the study in another folder."
            )
