"""The workflow and the examples: in the checkout, or where the wheel carries them."""

from pathlib import Path

from gridtail.files import write_file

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
