"""Which tables get a sheet, in which order, and what the first sheet says of each."""

# {noun} stands for "outage" or "event".
SHEETS = {
    "plan": "What to build and where, in the order of building. An item's benefit is what the plan would "
    "lose without it, so the benefits do not add up.",
    "frontier": "The best plan found for each budget: its cost, and the yearly figures that it leaves.",
    "plan_lines": "The lines and ties that each item of the plan changes. A site has its bus at both ends.",
    "plan_search": "What the plan was asked for, how many candidates it had, and the verdict on any bound.",
    "designs": "Each design's own figures, and their change from the base on the same {noun}s.",
    "sizing": "The cheapest sizes that meet the target, their cost, and what they achieve. Sizes and cost "
    "are empty unless they were proven.",
    "sizing_proof": "The sizing's target, its verdict, and the sizes that stand today.",
    "sizing_curve": "The cheapest sizes for each level of the target, roughly, and then the chosen sizes.",
    "sizing_limits": "If no sizes were proven: each limiting factor, and the chance gained by removing it.",
    "yearly": "Today's reliability indices, unserved energy and costs in a mean year, by kind of event. "
    "SAIFI, SAIDI and MAIFI are per customer.",
    "yearly_without_storms": "The same indices, over all events but storms.",
    "yearly_by_place": "The mean year of each microgrid and each bus.",
    "return_periods": "The loss in a single event that is exceeded, on average, once in so many years.",
    "annual": "The total of all a year's events that one year in so many exceeds, and the mean of the years "
    "that are worse.",
    "ranking": "What would be saved if a line, a device or a switch never failed. The tail is the events "
    "rarer than once in 10 years. The rows do not add up.",
    "ranking_by_zone": "What would be saved if no line of a switch zone ever failed. A zone is named by the "
    "line that feeds it.",
    "events": "How often each kind of event happens, and how often it interrupts any supply.",
    "history": "The indices of the utility's own record, with and without major event days. The year 'all' "
    "is the yearly mean.",
    "calibration": "The factors on line faults' rates and repair times that match the model to the record.",
    "summary": "The loss in one {noun}: its mean, its 95th and 99th percentiles, and the mean beyond each "
    "of those (CVaR).",
    "chances": "The chance that one {noun} sheds any load, sheds critical load, or empties a fuel tank.",
    "worst": "The worst scenarios that were drawn, each with what fails and the command that replays it.",
    "unserved": "Unserved energy in one {noun}, by place and priority.",
    "site_survival": "The chance that a site carries all its critical load through a substation outage of so "
    "many hours.",
    "survival": "Of the study's {noun}s that last so many hours, the share that have shed no critical load.",
    "operators": "The rule-based operator beside an ideal one, which knows when each outage ends.",
    "ac_check": "What the AC power flow would change, against the linear one that the study uses.",
    "tails": "Estimates of rare quantiles from few solves. Their intervals are at the stated confidence.",
    "tails_reference": "Those estimates beside the quantiles of all the study's scenarios, and beside plain "
    "Monte Carlo on as many solves.",
    "verdicts": "Whether each claim of the paper holds, at each training size.",
    "paper_table": "The paper's Table I beside this study's figures.",
    "alpha_sweep": "How far the surrogate's statistics lie from the reference's, for each α.",
    "alpha_auto": "The α chosen from the training data alone, beside α = 0 and the best in hindsight.",
    "drivers": "The share of each output's variance that an input explains, alone and with its interactions.",
    "failures": "The scenarios whose solve failed or was not proven.",
    "microgrids": "Each microgrid's load, generation, battery and fuel.",
    "switches": "The feeder's switches, ties and neighbours.",
    "buses": "Each bus's peak load and coordinates.",
}
