"""The workflow and the examples: in the checkout, or where the wheel carries them."""

import os
import re
import sys
from argparse import ArgumentParser
from pathlib import Path

from gridtail.errors import InputError
from gridtail.files import write_file
from gridtail.readers.yaml_file import load_yaml

EXAMPLES = ("config", "profiles", "resources")


def project_root() -> Path:
    """The folder that holds the Snakefile."""
    package = Path(__file__).resolve().parent
    packaged = package / "_project"
    return packaged if packaged.is_dir() else package.parents[1]


def copy_examples(folder: Path) -> list[Path]:
    """Overwrites nothing. Returns the files that were there with other contents."""
    root, kept = project_root(), []
    for source in sorted(path for name in EXAMPLES for path in (root / name).rglob("*") if path.is_file()):
        target, content = folder / source.relative_to(root), source.read_bytes()
        if not target.is_file():
            write_file(target, content)
        elif target.read_bytes() != content:
            kept.append(target)
    return kept


def snakemake_arguments(typed: list[str]) -> list[str]:
    """For `gridtail run`. Unless the cores or the executor are set somewhere, it takes all cores."""
    studies = [number for number in range(len(typed)) if _is_study_file(typed[: number + 1])]
    arguments = [argument for number, argument in enumerate(typed) if number not in studies]
    arguments += ["--configfile", *(typed[number] for number in studies)] if studies else []
    refuse_bad_study_files(arguments)  # also where the default profile is not used
    profile = Path("profiles", "default", "config.yaml")
    has_cores = (
        any(re.match(r"-[cje]|--(cores|jobs|executor|(workflow-)?profile)", argument) for argument in typed)
        or "SNAKEMAKE_PROFILE" in os.environ
        or (profile.is_file() and re.search(rb"(?m)^(cores|jobs|executor):", profile.read_bytes()))
    )
    cores = [] if has_cores else ["--cores", "all"]
    return [*cores, "--snakefile", str(project_root() / "Snakefile"), "--force-use-threads", *arguments]


def _is_study_file(typed: list[str]) -> bool:
    """Whether the last is a YAML file that is no option's value, and no result."""
    *before, last = typed
    option = next((argument for argument in reversed(before) if argument.startswith("-")), "")
    is_value = (
        "=" in last or option.startswith("--config") or (option.endswith("profile") and before[-1] == option)
    )
    return last.lower().endswith((".yaml", ".yml")) and not (
        is_value or Path(last).match("results/*/study.yaml")
    )


def refuse_bad_study_files(arguments: list[str]) -> None:
    """Exit with a message if a file after Snakemake's `--configfile` is missing, broken or past the limits.

    Snakemake opens those before any Snakefile, with no limits, and fails with a traceback. So the default
    profile calls this first. Users hold copies of that profile: keep this name.
    """
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", default=[], type=Path)
    parser.add_argument("--config", "-C", nargs="*", default=[])
    given = parser.parse_known_args(arguments)[0]
    for setting in given.config:
        if "=" not in setting:
            sys.exit(
                f"Error: --config takes KEY=VALUE, not {setting!r}. "
                "Give a study file with --configfile, and put any target before both."
            )
    try:
        for path in given.configfile:
            load_yaml(path)
    except InputError as error:
        sys.exit(f"Error: {error}")
