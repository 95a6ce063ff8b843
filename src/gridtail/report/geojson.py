"""feeder.geojson, after RFC 7946."""

import json
import math
from typing import Any

import numpy as np

from gridtail.coordinates import coordinate_notes, longitudes_and_latitudes, points_of
from gridtail.report import words
from gridtail.report.features import features
from gridtail.report.words import Tables

# The tables that it reads, where the study has them.
SOURCES = (
    *("summary", "buses", "lines", "switches", "microgrids", "unserved"),
    *("events", "yearly_by_place", "ranking", "ranking_by_zone", "plan", "plan_lines"),
)
DECIMALS = 7  # of a degree: about a centimetre


def geojson(tables: Tables, crs: str | None) -> str:
    """One feature a line. One whose place is unknown has no geometry, and is not `located`."""
    buses = tables["buses"]
    points = longitudes_and_latitudes(buses, crs).round(DECIMALS) if crs else points_of(buses)
    places = [None if np.isnan(point[0]) else point for point in points.tolist()]
    rows = []
    for kind, table in features(tables).items():
        for row in table.to_dict("records"):
            runs = [[places[bus] for bus in run] for run in row.pop("at")]
            known = [run for run in runs if all(run)]
            properties = {"kind": kind, "name": row["name"], "located": bool(known) and known == runs}
            properties |= {key: value for key, value in row.items() if _is_stated(value)}
            rows.append({"type": "Feature", "geometry": _geometry(kind, known), "properties": properties})
    notes = " ".join([*coordinate_notes(buses, crs), words.unsolved_note(tables)]).strip()
    listed = ",\n".join(json.dumps(row, ensure_ascii=False, allow_nan=False) for row in rows)
    return (
        f'{{"type": "FeatureCollection", "description": {json.dumps(notes)}, "features": [\n{listed}\n]}}\n'
    )


def _geometry(kind: str, runs: list[list]) -> dict[str, Any] | None:
    if not runs:
        return None
    if kind == "planned" and (lines := [run for run in runs if run[1:]]):
        return {"type": "MultiLineString", "coordinates": lines}
    if kind == "planned":
        return {"type": "MultiPoint", "coordinates": [point for (point,) in runs]}
    (run,) = runs
    return {"type": "LineString", "coordinates": run} if run[1:] else {"type": "Point", "coordinates": run[0]}


def _is_stated(value: Any) -> bool:
    """JSON has no NaN or infinity, and a GIS shows a property that is left out as null."""
    return math.isfinite(value) if isinstance(value, float) else value not in (None, "")
