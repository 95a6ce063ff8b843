"""What each design changes."""

from matplotlib.figure import Figure

from gridtail.outputs import NO_MICROGRIDS
from gridtail.report import style, words
from gridtail.report.designs.sentences import metric, ranked
from gridtail.report.words import Tables

MOST_DESIGNS = 20
_YEARLY = {
    "yearly_benefit": "Loss avoided ($ a year)",
    "benefit_cost_ratio": "Benefit over cost ($ for each $1)",
    "saidi_h": "Change in SAIDI (h a year)",
    "once_in_100_years_total_shed_kwh": "Change in the 1-in-100-year event (kWh)",
}
_PER_OUTAGE = {
    "mean_lost_load_value": "Change in the mean value of lost load ($)",
    "mean_total_shed_kwh": "Change in mean unserved energy (kWh)",
    "p95_total_shed_kwh": "Change in P95 of unserved energy (kWh)",
    "cvar95_total_shed_kwh": "Change in the worst 5% of outages (kWh)",
}


def changes(tables: Tables) -> Figure:
    """The system with no microgrids would dwarf the others, so it is drawn only if it is alone."""
    every = ranked(tables) or [NO_MICROGRIDS]
    names, labels = every[:MOST_DESIGNS], _YEARLY if "events" in tables else _PER_OUTAGE
    figure, panels = style.panels(len(labels), height_in=0.8 + 0.24 * len(names))
    for position, (axes, (name, label)) in enumerate(zip(panels, labels.items(), strict=True)):
        intervals = metric(tables, name).loc[names, ["change", "change_low", "change_high"]]
        if intervals["change"].isna().all():
            style.say(axes, "Not defined")
        else:
            axes.axvline(1 if name == "benefit_cost_ratio" else 0, color=style.INK, linewidth=0.8)
            style.interval_dots(axes, range(len(names)), intervals, 0, "")
            style.amount_axis(axes, 5)
        style.name_rows(axes, [words.short(each) if position % 2 == 0 else "" for each in names])
        axes.set_xlabel(label)
    part = f"The best {len(names)} of {len(every)} designs"
    figure.supylabel(part if len(names) < len(every) else "Design", fontsize="medium")
    return figure
