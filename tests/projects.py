"""A user's folder, and the workflow run in it."""

import gc
import io
import os
import re
import shutil
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import pytest
from snakemake.cli import main
from studies import ROOT, changed, write_yaml

from gridtail.study.run import fingerprint
from gridtail.study.run.fingerprint import PACKAGE


@dataclass
class Project:
    """`study` has the keys that `configure` starts from."""

    root: Path
    study: dict
    said: str = ""

    @property
    def results(self):
        return self.root / "results" / self.study["name"]

    @property
    def solutions(self):
        return f"results/{self.study['name']}/solutions.csv"

    def configure(self, **changes):
        write_yaml(self.root / "config/config.yaml", changed(self.study, **changes))

    def edit(self, file, old, new):
        text = (self.root / file).read_text()
        assert old in text
        (self.root / file).write_text(text.replace(old, new, 1))

    def edit_code(self, module):
        """In a copy of the package, by which this project's dry runs judge the code from then on."""
        copy = shutil.copytree(PACKAGE, self.root / "src", ignore=shutil.ignore_patterns("__pycache__"))
        (copy / module).write_text((copy / module).read_text() + "CHANGED = True\n")

    def files(self):
        """Each file of the results, with its age and its content."""
        files = filter(Path.is_file, self.results.rglob("*"))
        return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}

    def start(self, *arguments, cores=2):
        (scratch := self.root / ("a long name for temporary files" * 3)).mkdir(exist_ok=True)
        return subprocess.Popen(
            [sys.executable, "-m", "snakemake", *arguments, "--cores", str(cores), "-s", ROOT / "Snakefile"],
            cwd=self.root,
            env=os.environ | {"TMPDIR": str(scratch)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, succeeds=True, cores=2):
        process = self.start(*arguments, cores=cores)
        said = process.communicate()[0]
        assert (process.returncode == 0) == succeeds, said
        assert "Traceback" not in said
        return said

    def dry_run(self, *arguments, succeeds=True):
        """In this process, which is several times quicker than starting one."""
        arguments = [*map(str, arguments), "--dry-run", "--cores", "2", "-s", str(ROOT / "Snakefile")]
        package = self.root / "src" if (self.root / "src").exists() else PACKAGE
        with (
            chdir(self.root),
            redirect_stdout(said := io.StringIO()),
            redirect_stderr(said),
            patch.dict(os.environ),
            patch.object(sys, "argv", ["snakemake", *arguments]),
            patch.object(fingerprint, "PACKAGE", package),
            pytest.raises(SystemExit) as ending,
        ):
            main(arguments)
        gc.enable()  # a Snakefile that stops early leaves it off
        said = said.getvalue() + (ending.value.code if isinstance(ending.value.code, str) else "")
        assert (ending.value.code == 0) == succeeds, said
        assert "Traceback" not in said
        return said

    def jobs_to_do(self, *arguments):
        before = self.files()
        said = self.dry_run(*arguments)
        assert self.files() == before
        jobs = {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", said, re.MULTILINE)}
        assert jobs.pop("total", None) or "Nothing to be done" in said
        return jobs
