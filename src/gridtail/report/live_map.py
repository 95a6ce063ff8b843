"""What templates/live_map.js draws: each part's shape and figures, and the ways to colour the lines."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from gridtail.coordinates import are_located
from gridtail.report import words
from gridtail.report.features import ENDS, features
from gridtail.report.placing import SWITCH_AT, place_buses, tie_curves
from gridtail.report.words import Tables

SCRIPT = (files(__package__) / "templates/live_map.js").read_text(encoding="utf-8")
SCRIPT_HASH = "sha256-" + base64.b64encode(hashlib.sha256(SCRIPT.encode()).digest()).decode()

SIZE = 1_000_000  # of the feeder's longer side, in the whole numbers that the script gets
NO_FIGURE = "#b4bcc5"
HEAT = ("#edbd55", "#e8963a", "#d6682a", "#b8402b", "#85202a", "#45101f")  # darker in greyscale too
OPTIONS = ("#17456e", "#c96a10", "#2a8572", "#a8322d", "#a3408f", "#2f86c4", "#6b6b12", "#1b2631")

# Each column by which lines can be coloured: its button, its legend, and what a line with no figure is.
_COLOURINGS = {
    "saidi_h": ("SAIDI", "SAIDI of the nearest customers that a line feeds (h a year)", "Feeds no load"),
    "saifi": ("SAIFI", "SAIFI of the nearest customers that a line feeds (a year)", "Feeds no load"),
    "storm_lost_load_value": ("Storm loss", "Load lost because a line breaks in storms ($ a year)", "None"),
    "lost_load_value": ("All loss", "Load lost because a line fails, in any event ($ a year)", "None"),
    "mean_unserved_kwh_beyond": ("Unserved energy", "Mean unserved beyond a line (kWh per outage)", "None"),
    "p_kw_beyond": ("Load", "Peak load of the buses beyond a line (kW)", "None"),
}
_SUFFERED = {
    "eens_kwh": "Unserved (kWh a year)",
    "lost_load_value": "Lost load ($ a year)",
    "mean_unserved_kwh": "Mean unserved (kWh)",
}
_INDICES = {"saidi_h": "SAIDI (h a year)", "saifi": "SAIFI (a year)"}
_OF_A_LINE = _INDICES | {
    "indices_at": "Both are at bus",
    "lost_load_value": "Loss it causes ($ a year)",
    "storm_lost_load_value": "Of that, in storms",
    "mean_unserved_kwh_beyond": "Mean unserved beyond (kWh)",
    "customers_beyond": "Customers beyond",
    "p_kw_beyond": "Peak load beyond (kW)",
    "length_km": "Length (km)",
    "phases": "Phases",
}
# For each kind of part, the columns that its card shows.
_CARDS = {
    "line": _OF_A_LINE | {"code": "Code", "planned": "Planned"},
    "bus": _INDICES | _SUFFERED | {"customers": "Customers", "p_kw": "Peak load (kW)"},
    "switch": {"switching_h": "Acts after (h)", "max_kva": "Gives up to (kVA)"}
    | _OF_A_LINE
    | {"lost_load_value": "Loss its zone causes ($ a year)"},
    "microgrid": {"bus": "Bus", "load_kw": "Peak load (kW)", "generator_kw": "Generators (kW)"}
    | {"renewable_kw": "Renewables (kW)", "battery_kwh": "Battery (kWh)"}
    | _SUFFERED,
    "planned": {"capital": "Capital ($)", "yearly_cost": "Cost ($ a year)"}
    | {"yearly_benefit": "Saves ($ a year)", "benefit_cost_ratio": "Benefit/cost"},
}
_ALIASES = {"line": "line", "bus": "label", "switch": "line", "microgrid": "name", "planned": "place"}


def content(tables: Tables) -> dict[str, Any]:
    """For each kind, columns: `names`, `aliases`, `marks`, `shapes` as x, y, x, y..., and the `card`."""
    parts = features(tables)
    lines, buses, switches = parts["line"], parts["bus"], parts["switch"]
    points, paths, is_map = place_buses(buses, lines)
    is_tie = switches["switch"] == "tie"
    tie_ends = np.array([run for (run,) in switches["at"][is_tie]], dtype=int).reshape(-1, 2)
    ties = iter(curves := tie_curves(points, paths, tie_ends, is_map))
    path_to = dict(zip(lines["to_bus"], paths[:, int(is_map) :], strict=True))

    def along(bus: str, share: float) -> np.ndarray:
        return (1 - share) * path_to[bus][-2] + share * path_to[bus][-1]

    shapes = {
        "line": list(path_to.values()),
        "bus": list(points),
        "switch": [
            next(ties) if kind == "tie" else points[at[0]] if kind == "neighbour" else along(bus, SWITCH_AT)
            for kind, bus, at in zip(switches["switch"], switches["to_bus"], switches["at"], strict=True)
        ],
        "microgrid": [points[at[0]] for at in parts["microgrid"]["at"]],
    }
    marks = {"bus": np.where(buses["source"], "substation", "bus"), "switch": switches["switch"]}
    colourings = [_by_figure(lines[column], *_COLOURINGS[column]) for column in lines.filter(_COLOURINGS)]
    items = parts.get("planned", pd.DataFrame())
    if len(items):
        far_bus = {tuple(run): bus for (run,), bus in zip(lines["at"], lines["to_bus"], strict=True)}
        fed = [[far_bus[run] for run in map(tuple, at) if run in far_bus] for at in items["at"]]
        shapes["planned"] = [
            along(own[len(own) // 2], 0.62) if own else points[at[0]].mean(axis=0) if at else np.zeros((0, 2))
            for own, at in zip(fed, items["at"], strict=True)
        ]
        lines["planned"], colouring = _by_plan(items, fed, lines["to_bus"])
        colourings.insert(0, colouring)

    drawn = np.vstack([points, *curves])
    extent = np.ptp(drawn, axis=0)
    scale = np.array([SIZE, -SIZE]) / (extent.max() if is_map else extent.clip([1, 4]))
    is_guessed = ~are_located(buses) & is_map
    kinds = {}
    for kind, own in shapes.items():
        table = parts[kind].assign(
            guessed=["guessed" * bool(is_guessed[list(chain(*at))].any()) for at in parts[kind]["at"]]
        )
        kinds[kind] = {
            "names": table["name"].tolist(),
            "aliases": table[_ALIASES[kind]].fillna("").tolist(),
            "marks": list(marks.get(kind, [kind] * len(table))),
            "shapes": [
                np.rint((each - drawn.min(axis=0)) * scale).astype(int).ravel().tolist() for each in own
            ],
            "card": _card(table, _CARDS[kind] | {"guessed": "Place on the map"}),
        }
    kinds["switch"]["ranks"] = _ranks(switches["p_kw_beyond"])
    if len(items):
        kinds["planned"] |= {"orders": items["order"].tolist(), "colours": _colours_of(items).tolist()}
    return {"kinds": kinds, "colourings": colourings, "isMap": bool(is_map), "guessed": int(is_guessed.sum())}


def _card(table: pd.DataFrame, labels: dict[str, str]) -> list[dict[str, Any]]:
    """Each distinct text of a column once, and for each part which it has: -1 for none."""
    card = []
    for column in table.filter(labels).columns:
        values = table.filter([column + end for end in ENDS])
        text_of = cache(_count if column.startswith("customers") else _text)
        texts = [text_of(*row) for row in values.astype(object).where(values.notna(), None).to_numpy()]
        codes, distinct = pd.factorize(pd.Series(texts, dtype=object))
        if len(distinct):
            card.append({"label": labels[column], "texts": list(distinct), "codes": codes.tolist()})
    return card


def _text(value: str | float | None, low: float | None = None, high: float | None = None) -> str | None:
    if value is None or isinstance(value, str):
        return value or None
    if low is None or high is None:
        return words.number(value)
    return words.with_interval({"estimate": value, "low": low, "high": high}, "")


def _count(value: float | None) -> str | None:
    return None if value is None else words.number(value, 1)


def _by_figure(values: pd.Series, name: str, title: str, nothing: str) -> dict[str, Any]:
    """Classes are equal steps of the square root, so that a few high figures do not flatten the rest."""
    has_figure = (values > 0 if nothing == "None" else values.notna()).to_numpy()
    # As the cards show them, so that a line's colour never contradicts its figure.
    shown = np.array([float(words.number(each).replace(",", "")) for each in values[has_figure].clip(0)])
    classes, legend = np.zeros(len(values), dtype=int), [{"label": nothing, "colour": NO_FIGURE, "width": 1}]
    if len(shown):
        lows = np.linspace(shown.min() ** 0.5, shown.max() ** 0.5, len(HEAT), endpoint=False) ** 2
        shades = np.searchsorted(lows[1:], shown) if np.ptp(shown) else np.ones(len(shown), dtype=int)
        used, numbers = np.unique(shades, return_inverse=True)
        classes[has_figure] = 1 + numbers
        for shade in used.tolist():
            ends = dict.fromkeys(words.number(end(shown[shades == shade])) for end in (min, max))
            legend.append({"label": " to ".join(ends), "colour": HEAT[shade], "width": 1.8 + shade / 3})
    turns = {"kind": "line", "rows": np.argsort(_ranks(values)).tolist()}
    return {"name": name, "title": title, "legend": legend, "classes": classes.tolist(), "turns": turns}


def _by_plan(
    items: pd.DataFrame, fed: list[list[str]], to_bus: pd.Series
) -> tuple[pd.Series, dict[str, Any]]:
    """What is planned on each line, and the colouring. `fed` has the far ends of each item's lines."""
    placed = items.assign(bus=fed, colour=_colours_of(items), size=list(map(len, fed))).query("size > 0")
    options = placed.drop_duplicates("option")
    changes = placed.explode("bus")
    texts = pd.Series([f"{row.order}. {row.option}" for row in changes.itertuples()], changes["bus"], object)
    # Of several items on one line, the longest colours it. The others still have their numbers.
    longest = changes.sort_values("size", kind="stable").groupby("bus")["option"].last()
    legend = [{"label": "No change", "colour": NO_FIGURE, "width": 1}]
    legend += [{"label": row.option, "colour": row.colour, "width": 3.5} for row in options.itertuples()]
    return to_bus.map(texts.groupby(level=0).agg("; ".join)), {
        "name": "The plan",
        "title": "What to build, numbered in order",
        "legend": legend,
        "classes": (1 + pd.Index(options["option"]).get_indexer(to_bus.map(longest))).tolist(),
        "turns": {"kind": "planned", "rows": list(range(len(items)))},
    }


def _colours_of(items: pd.DataFrame) -> np.ndarray:
    return np.take(OPTIONS, pd.factorize(items["option"])[0], mode="wrap")


def _ranks(values: pd.Series) -> list[int]:
    """From 0 for the highest."""
    return (
        (values.astype(float).rank(method="first", ascending=False, na_option="bottom") - 1)
        .astype(int)
        .tolist()
    )
