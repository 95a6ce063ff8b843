"""One look for every figure. Series differ in shade, dash and marker, so that they survive greyscale."""

import io
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gridtail.report import words

WIDTH_IN = 7.0  # two columns of a journal page
DPI, MARGIN_IN = 200, 0.1
INK, GREY, PALE = "#1b2631", "#66717d", "#dfe3e8"
BLUE, ORANGE, GREEN, RED = "#17456e", "#d9822b", "#3f9182", "#a8322d"
HEAT = LinearSegmentedColormap.from_list("heat", ["#f3cf9a", ORANGE, RED, "#4d1210"])

_COLOURS = (BLUE, ORANGE, GREEN, RED, GREY)
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")

_SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#eceff2",
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "text.color": INK,
    "axes.labelcolor": INK,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}
styled = mpl.rc_context(_SETTINGS)  # a decorator for whatever creates or saves a figure


@styled
def render_as(figure: Figure, *file_formats: str) -> list[bytes]:
    """The figure as files, with no date in them: the same figure gives the same bytes."""
    figure.set_dpi(DPI)
    fix_layout(figure)
    # Left to itself, `savefig` would lay the figure out and draw it twice more for each file.
    box = figure.get_tightbbox().padded(MARGIN_IN)
    files = []
    for file_format in file_formats:
        file, metadata = io.BytesIO(), {"CreationDate": None} if file_format == "pdf" else None
        figure.savefig(file, format=file_format, dpi=DPI, bbox_inches=box, metadata=metadata)
        files.append(file.getvalue())
    return files


def render(figure: Figure, file_format: str) -> bytes:
    return render_as(figure, file_format)[0]


def fix_layout(figure: Figure) -> None:
    """Everything gets its final place."""
    FigureCanvasAgg(figure)  # or each text that is measured makes a canvas of its own
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    for axes in figure.axes:
        axes.apply_aspect()


def panels(
    count: int, *, columns: int = 2, height_in: float = 2.7, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, in rows that are each `height_in` tall."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH_IN, height_in * rows + 0.3), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def series(index: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
    } | changes


def legend_above(figure: Figure, columns: int = 4) -> None:
    if entries := legend_entries(figure):
        figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)


def legend_entries(figure: Figure) -> dict[str, Any]:
    """Those of all panels, with each label once."""
    return {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }


def thousands(value: float, _position: float) -> str:
    return words.exact(value)


class _Spaced(MaxNLocator):
    """As many ticks as leave room between their labels, however long those are."""

    def __init__(self, axes: Axes, most_gaps: int) -> None:
        super().__init__(steps=[1, 2, 2.5, 5, 10])
        self.axes, self.most_gaps = axes, most_gaps

    def tick_values(self, vmin: float, vmax: float) -> Any:
        digit_in = 0.64 * _SETTINGS["font.size"] / 72
        room = self.axes.bbox.width / self.axes.figure.dpi / digit_in  # in digits
        for gaps in range(self.most_gaps, 0, -1):
            self.set_params(nbins=gaps)
            ticks = np.asarray(super().tick_values(vmin, vmax))
            lengths = np.array([len(words.exact(tick)) for tick in ticks if vmin <= tick <= vmax])
            if ((lengths[1:] + lengths[:-1]) / 2 * (vmax - vmin) <= room * np.diff(ticks).min()).all():
                break
        return ticks


def amount_axis(axes: Axes, most_gaps: int) -> None:
    axes.xaxis.set_major_locator(_Spaced(axes, most_gaps))
    axes.xaxis.set_major_formatter(thousands)


def chance_axis(axes: Axes) -> None:
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    axes.yaxis.set_minor_formatter("")


def interval_dots(axes: Axes, rows: Any, intervals: Any, index: int, label: str) -> None:
    """A dot and a bar for each (estimate, low, high). An infinite side is an arrow to the edge."""
    estimate, low, high = np.asarray(intervals, dtype=float).T
    rows, look = np.asarray(rows), series(index, linestyle="none")
    ends = [np.where(np.isfinite(bound), bound, estimate) for bound in (low, high)]
    axes.hlines(rows, ends[0], ends[1], color=look["color"], linewidth=1.2)
    axes.plot(estimate, rows, label=label, clip_on=False, **look)
    arrow = {"arrowstyle": "<-", "color": look["color"], "linestyle": ":", "shrinkA": 0, "shrinkB": 0}
    for bound, edge in ((low, 0), (high, 1)):
        for point in np.column_stack([estimate, rows])[np.isinf(bound)]:
            axes.annotate("", point, (edge, point[1]), textcoords=("axes fraction", "data"), arrowprops=arrow)


def name_rows(axes: Axes, names: list[str]) -> None:
    """Label rows 0, 1, … from the top."""
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")


def say(axes: Axes, text: str) -> None:
    """Fill a panel that has nothing to draw with the reason."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set(xticks=[], yticks=[])
