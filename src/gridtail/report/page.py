"""report.html and summary.html. Each holds its own styles and figures, and asks the network for nothing."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
import pandas as pd
import yaml

from gridtail.levels import percentile_name
from gridtail.report import ac_check, answer, history, live_map, method, sizing, survival, words
from gridtail.report.board import listings
from gridtail.report.board import sentences as board
from gridtail.report.contents import FIGURES
from gridtail.report.designs import sentences as designs
from gridtail.report.plan import sentences as plan
from gridtail.report.words import Tables
from gridtail.report.year import sentences as year

POOR_R2 = 0.9


def render_page(
    tables: Tables,
    images: Mapping[str, bytes],
    *,
    config: Mapping[str, Any],
    provenance: Mapping[str, Any],
    assumptions: Mapping[str, str],
    notes: Sequence[str],
    warnings: Sequence[str],
    is_summary: bool = False,
) -> str:
    """The page for whichever `tables` and PNG `images` the study has, or as a summary a board's one page.

    `assumptions` are those of `gridtail.study.assumptions`.
    `notes` are sentences on what was assumed, and `warnings` on what was skipped or is doubtful.
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gridtail.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "words": words,
        "answer": answer,
        "board": board,
        "listings": listings,
        "method": method,
        "history": history,
        "live_map": live_map,
        "sizing": sizing,
        "survival": survival,
        "year": year,
        "designs": designs,
        "plan": plan,
        "noun": words.noun(tables),
        "figures": FIGURES,
        "missing": pd.isna,
    }
    environment.filters |= {
        "rows": lambda table: table.to_dict("records"),
        "exact": words.exact,
        "label_of": words.label_of,
        "percentile_name": percentile_name,
        "yaml": _as_yaml,
    }
    return environment.get_template("summary.html" if is_summary else "page.html").render(
        tables=tables,
        images={name: base64.b64encode(png).decode() for name, png in images.items()},
        config=config,
        provenance=provenance,
        assumptions=assumptions,
        notes=notes,
        warnings=[*warnings, *warnings_in(tables)],
    )


def warnings_in(tables: Tables) -> list[str]:
    """What the tables themselves say is doubtful. The notes on lesser figures stand under their tables."""
    unbounded = [tile for tile in answer.tiles(tables) if tile.row["high"] == float("inf")]
    warnings = answer.tile_notes(unbounded, "the sample gives no upper bound")
    warnings += [*ac_check.warnings(tables), *sizing.warnings(tables)]
    if "tails" in tables:
        warnings += answer.tail_warnings(tables["tails"])
    if "drivers" in tables:
        poor = tables["drivers"].query(f"held_out_r2 < {POOR_R2}").drop_duplicates("output")
        warnings += [
            f"The surrogate of {words.name_of(output).lower()} fits poorly "
            f"(R² = {r2:.2f} on unseen scenarios), so its drivers are only a rough guide."
            for output, r2 in zip(poor["output"], poor["held_out_r2"], strict=True)
        ]
    return warnings


def _as_yaml(value: Any) -> str:
    return yaml.safe_dump(value, sort_keys=False, allow_unicode=True)
