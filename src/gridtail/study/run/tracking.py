"""What a run does to its folder before Snakemake chooses the jobs, and after they end."""

import json
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gridtail.files import UNFINISHED, write_file
from gridtail.study.run.checksums import Checksums
from gridtail.study.run.fingerprint import plain
from gridtail.study.run.folder import Folder
from gridtail.study.run.plan import Plan


class Settings:
    """A small file for each rule, of its slice of the study and the fingerprint of its code.

    It is an input of the rule, and is written only when it differs. So Snakemake sees a change by the
    file's age, even after .snakemake/ is lost.
    """

    def __init__(self, plan: Plan) -> None:
        self._folder, self._code = plan.folder.settings, plan.provenance["code"]
        self._texts: dict[str, str] = {}
        self._scratch = TemporaryDirectory()
        self.files: dict[str, Path] = {}

    def declare(self, rule: str, values: dict[str, Any]) -> None:
        content = {"code": self._code[rule], "settings": values}
        self._texts[rule] = json.dumps(content, indent=2, default=plain) + "\n"
        self.files[rule] = self._folder / f"{rule}.json"

    def write(self) -> None:
        for rule in self._changed():
            write_file(self.files[rule], self._texts[rule])
        for path in set(self._folder.glob("*.json")) - set(self.files.values()):
            path.unlink()

    def write_elsewhere(self) -> None:
        """For a dry run, which has to see the same changes and make none."""
        for rule in self._changed():
            self.files[rule] = Path(self._scratch.name, self.files[rule].name)
            self.files[rule].write_text(self._texts[rule])

    def _changed(self) -> list[str]:
        return [
            rule
            for rule, path in self.files.items()
            if not path.is_file() or path.read_bytes() != self._texts[rule].encode()
        ]


def damaged_files(plan: Plan) -> dict[Path, str]:
    """The files that are there but must be made again, each with what to tell the user, if anything."""
    checksums = Checksums(plan.folder)
    damaged = {
        batch.path: f"{batch.path} was edited or damaged, so that batch is solved again."
        for solves in plan.solves.values()
        for batch in solves.store.stored_batches()
        if not batch.is_intact()
    }
    for path in sorted(plan.folder.results()):
        if not checksums.is_intact(path):
            note = f"{path} was edited or damaged, so it is made again. No solve is repeated for that."
            damaged[path] = note if checksums.is_known(path) else ""
    return damaged


def tidy(folder: Folder, checksums: Checksums) -> list[str]:
    """Remove the results that would mislead, and say which went or are out of date. Solves always stay."""
    for path in folder.root.rglob(UNFINISHED):
        path.unlink(missing_ok=True)
    shutil.rmtree(folder.work / "receipts", ignore_errors=True)  # gridtail 0.1 kept these

    outdated = {path for path in folder.results() if not checksums.is_current(path)}
    has_new_solutions = checksums.is_current(folder.solutions) and any(
        checksums.was_made_from_another(path, folder.solutions) for path in outdated
    )
    is_superseded = has_new_solutions or checksums.is_current(folder.report)
    if is_superseded:
        for path in outdated:
            path.unlink()
    if not (names := _in_words(folder, outdated)):
        return []
    if is_superseded:
        return [f"Removed, since they were made for the study as it was before: {names}."]
    return [f"Kept, but out of date until the whole study has run: {names}."]


def _in_words(folder: Folder, paths: set[Path]) -> str:
    names = sorted(path.name for path in paths if path.parent == folder.root)
    for kind in ("table", "figure"):
        if count := len({path.stem for path in paths if path.parent.name == f"{kind}s"}):
            names.append(f"{count} {kind}{'s' if count > 1 else ''}")
    return ", ".join(names)
