"""The tables and figures that each section of a study gives. Light enough for a Snakefile to import."""

from dataclasses import dataclass

TABLES = {
    "always": (
        *("summary", "chances", "exceedance", "failures"),
        *("buses", "lines", "switches", "microgrids", "worst", "dispatch"),
    ),
    "surrogate": ("alpha_sweep", "alpha_auto", "paper_table", "verdicts", "drivers", "distribution"),
    "tails": ("tails", "tails_reference"),
    "events": (
        *("yearly", "yearly_without_storms", "yearly_by_place", "events"),
        *("return_periods", "annual", "ranking", "ranking_by_zone"),
    ),
    "history": ("history",),
    "calibration": ("calibration",),
    "ideal": ("operators",),
    "linear": ("ac_check",),
    "sizing": ("sizing", "sizing_curve", "sizing_proof", "sizing_limits"),
    "plan": ("plan", "frontier", "plan_lines", "plan_search"),
    "designs": ("designs",),
    "risk": ("unserved", "survival", "site_survival"),
}


@dataclass(frozen=True)
class Entry:
    """`drawing` names a function of the result tables, by its module in this package.

    In a `caption`, {noun} stands for "outage" or "event".
    """

    section: str
    drawing: str
    title: str
    caption: str


FIGURES = {
    "summary_map": Entry("always", "board.figures.summary_map", "The feeder's map, for the summary", ""),
    "summary_curve": Entry("always", "board.figures.summary_curve", "The curve, for the summary", ""),
    "feeder": Entry(
        "always",
        "maps.feeder",
        "The feeder and its microgrids",
        "A circle's area is its bus's peak load. A substation outage cuts the supply at the triangle.",
    ),
    "exceedance": Entry(
        "always",
        "risk_figures.exceedance",
        "How likely each size of loss is",
        "The chance that one {noun} leaves more than this much energy unserved, with its 95% interval. The "
        "curves end where the scenarios become too few to bound them. A band may run past the axis.",
    ),
    "dispatch": Entry(
        "always",
        "dispatch.worst_dispatch",
        "The worst scenario drawn, step by step",
        "What supplies feeder and microgrids together. The gap up to the demand is shed. Supply above the "
        "demand charges batteries, goes to the grid or is lost in converters.",
    ),
    "p5_deviation": Entry(
        "surrogate",
        "sweep_figures.p5_deviation",
        "Error in the lower tail against α",
        "How far the surrogate's P5 lies from the Monte Carlo reference's: the mean over replicates with "
        "its 95% interval. The points at the right are for α chosen from the training data alone.",
    ),
    "p95_deviation": Entry(
        "surrogate",
        "sweep_figures.p95_deviation",
        "Error in the upper tail against α",
        "How far the surrogate's P95 lies from the Monte Carlo reference's: the mean over replicates with "
        "its 95% interval. The points at the right are for α chosen from the training data alone.",
    ),
    "score": Entry(
        "surrogate",
        "sweep_figures.score",
        "Stability score against α",
        "The mean over replicates with its 95% interval. A fit counts as stable above the threshold of 1.",
    ),
    "alpha_auto": Entry(
        "surrogate",
        "sweep_figures.alpha_auto",
        "Choosing α without the reference",
        "Tail error with α = 0, with α chosen from the training data alone, and with the best swept α for "
        "each replicate, which only the reference can name. Means with 95% intervals.",
    ),
    "distribution": Entry(
        "surrogate",
        "sweep_figures.distribution",
        "The surrogate's distribution over the reference's",
        "One surrogate, trained at the largest size, on scenarios that it has not seen.",
    ),
    "drivers": Entry(
        "surrogate",
        "sweep_figures.drivers",
        "Which input drives each output",
        "Sobol' indices of the surrogate: the share of the variance that an input explains alone, and with "
        "its interactions. Inputs that depend on each other are taken as one.",
    ),
    "tails": Entry(
        "tails",
        "risk_figures.tails",
        "Tail estimates, checked",
        "The estimate, beside plain Monte Carlo on the study's first scenarios and on all of them, each with "
        "its number of solves and its interval. A dotted arrow marks a side that the sample cannot bound.",
    ),
    "yearly": Entry(
        "events",
        "year.figures.indices",
        "The indices by kind of event",
        "Means, with 95% intervals, which their dots may hide. All but CAIDI add up over the kinds.",
    ),
    "yearly_by_place": Entry(
        "events",
        "year.figures.by_place",
        "The year by bus and site",
        "The microgrids, which count in energy only, and the buses that lose most energy or are out longest. "
        "Means, with 95% intervals. tables/yearly_by_place.csv has every place.",
    ),
    "return_periods": Entry(
        "events",
        "year.figures.return_periods",
        "Loss against return period",
        "The loss in a single event that is passed, on average, once in so many years, and the total that "
        "one year in so many passes. Each has its 95% interval, which may run past the axis.",
    ),
    "ranking": Entry(
        "events",
        "year.figures.ranking",
        "Lines and devices by what they cost",
        "The lines, and the devices, that stand highest by either measure, with 95% intervals. The tail is "
        "the events rarer than once in 10 years.",
    ),
    "ranking_by_zone": Entry(
        "events",
        "year.figures.ranking_by_zone",
        "Where hardening pays",
        "What would be saved if no line of a switch zone ever failed, with 95% intervals. A zone is named by "
        "the line that feeds it. The tail is the events rarer than once in 10 years.",
    ),
    "ranking_map": Entry(
        "events",
        "year.figures.ranking_map",
        "Where the cost comes from",
        "A line's width and shade give what its own failures cost, wherever the load is lost. Each microgrid "
        "is named by its costliest device. The tail is the events rarer than once in 10 years.",
    ),
    "plan_map": Entry(
        "plan",
        "plan.figures.plan_map",
        "What to build, and where",
        "Numbers give the order of building. An option for the whole system has no place on the map.",
    ),
    "frontier": Entry(
        "plan",
        "plan.figures.frontier",
        "What each budget buys",
        "The best plan found for each budget, run on the study's scenarios, which the search never saw.",
    ),
    "designs": Entry(
        "designs",
        "designs.figures.changes",
        "What each design changes",
        "Against the base, on the same {noun}s, with 95% intervals. The line marks no change, or a benefit "
        "that just equals the cost. A dotted arrow marks a side that the sample cannot bound.",
    ),
    "sizing": Entry(
        "sizing",
        "sizing_figure.cost_by_level",
        "What each level of the target costs",
        "Each point has its own cheapest sizes, from a small sample. The axis is stretched toward 100%, so "
        "that halving the misses is always one length. The cost's axis need not begin at 0.",
    ),
    "unserved_map": Entry(
        "risk",
        "maps.unserved_map",
        "Where energy goes unserved",
        "The mean per {noun}. A circle's area and shade give a bus's. A microgrid's is beside its name.",
    ),
    "unserved_by_place": Entry(
        "risk",
        "risk_figures.unserved_by_place",
        "Unserved energy by place and priority",
        "Per {noun}, with 95% intervals. A dotted arrow marks a side that the sample cannot bound.",
    ),
    "site_survival": Entry(
        "risk",
        "risk_figures.site_survival",
        "How long critical load is carried",
        "The chance that a site has shed no critical load this far into a substation outage with no line "
        "down, with its 95% interval. The operator follows the rules, and does not know when it will end.",
    ),
    "fuel_and_money": Entry(
        "risk",
        "risk_figures.fuel_and_money",
        "Fuel and money",
        "The chance that one {noun} exceeds each amount, with its 95% interval, which may run past the axis.",
    ),
    "worst_dispatches": Entry(
        "risk",
        "dispatch.worst_dispatches",
        "The worst scenarios drawn, step by step",
        "The scenarios that lose the most valuable load. The gap between supply and demand is shed.",
    ),
}
