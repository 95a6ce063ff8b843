"""What a study takes for granted about its operator and its equipment, in sentences for beside the answer."""

from collections.abc import Iterator

from gridtail.events.contingencies import hazards_of
from gridtail.events.outage_log import MOST_BELIEVABLE_PER_YEAR
from gridtail.network.slips import oversized_generators
from gridtail.network.switches import switch_table
from gridtail.network.system import System
from gridtail.readers.text import listed
from gridtail.study.inputs import Inputs


def assumptions_of(inputs: Inputs) -> dict[str, str]:
    """Who the `operator` is, what the rules are `keeping`, what is `failing`, and what is `flattering`.

    `log` says how an outage log enters the intervals. It is empty if none does. `ideal` says what the ideal
    operator knows, should the study set it beside the rules. A `warning` undoes the yearly figures.
    `in_brief` has the three that matter most, a line for each.
    """
    return {
        "operator": _operator(inputs),
        "keeping": _keeping(inputs.system),
        "failing": _failing(inputs),
        "flattering": " ".join(_flattering(inputs)),
        "log": _log(inputs),
        "ideal": _ideal(inputs),
        "warning": _warning(inputs),
        "in_brief": "\n".join(_in_brief(inputs)),
    } | ({"record": inputs.history.name, "record_basis": inputs.history.basis} if inputs.history else {})


def _in_brief(inputs: Inputs) -> Iterator[str]:
    """Of the data, of the operation, and of what is counted."""
    study, system = inputs.study, inputs.system
    events = study.events
    given = "Failure rates, repair times and prices" if events else "Outages' lengths, loads and prices"
    given += ", even if calibrated," * bool(study.history and study.history.calibrate)
    covered = ["sampling", *["the outage log"] * bool(_log(inputs))]
    covered += ["the rates' few events"] * bool(events and events.recorded)
    yield f"{given} are taken as exact. The 95% ranges cover {' and '.join(covered)} only."
    if not study.is_by_rules:
        knows = "begins and ends" if study.operation.foresight else "ends"
        operation = [f"The operator knows when each outage {knows}, and can shed any share of a load"]
    else:
        operation = [
            "Switching and microgrids follow fixed rules"
            if system.microgrids
            else "Switching follows fixed rules"
        ]
    operation += ["no device fails"] * bool(system.devices and not hazards_of(system.devices))
    operation += ["the lines have no losses"] * (system.power_flow == "linear")
    yield "; ".join(operation + ["events never overlap"] * bool(events)) + "."
    if not events:
        yield "Every figure is for one loss of the substation, with no line down, and not for a year."
        return
    kinds = {
        "substation outages": events.substation,
        "line faults": events.line_faults,
        "storms": events.storms,
    }
    left_out = " or ".join(name for name, is_drawn in kinds.items() if not is_drawn)
    yield (
        f"The year has no {left_out}. " * bool(left_out)
        + "Only lost load and repairs are valued."
        + " The plan is the best found, not proven best." * bool(study.plan)
    )


def _flattering(inputs: Inputs) -> Iterator[str]:
    if events := inputs.study.events:
        if inputs.study.scenarios.months:
            yield "The whole year is taken to be like scenarios.months, with every kind at its yearly rate."
        if not (events.line_faults and inputs.system.temporary_faults_per_km_year):
            yield "Temporary faults, which a recloser clears, are not counted."
        yield "Events never overlap, and each finds the tanks refilled and the last one's damage repaired."
    if inputs.system.neighbours:
        yield "A neighbour has its max_kva to spare at any hour, and holds its voltage."
    if any(grid.converter.feeds_island for grid in inputs.system.microgrids):
        yield "Microgrids feed the dead feeder; that needs suitable protection and the utility's consent."
    if not inputs.study.is_by_rules or inputs.system.load_control:
        yield "Load can be shed by any fraction, the least valuable first."
    elif inputs.system.microgrids:
        yield "A microgrid can shed any fraction of its own load, the least valuable first."
    if events and events.storms:
        exact = "gusts" if "storms" in events.recorded else "rate, gusts"
        yield f"The storms' {exact}, fragility and repairs are taken as exact, and wind harms no microgrid."


def _warning(inputs: Inputs) -> str:
    per_year = inputs.rates.of_kind.get("substation", 0) if inputs.rates else 0
    if per_year <= MOST_BELIEVABLE_PER_YEAR:
        return ""
    return (
        f"These figures rest on {per_year:,.0f} outages of the substation a year, which is not believable "
        "for one substation. Check events.substation.per_year."
    )


def _ideal(inputs: Inputs) -> str:
    noun = "event" if inputs.study.events else "outage"
    span = "begins and ends" if inputs.study.operation.foresight else "ends"
    failing = " and what will fail in it" if inputs.sampler.is_weighted else ""
    return f"The ideal operator knows when each {noun} {span}{failing}, as no real one can."


def _log(inputs: Inputs) -> str:
    events = inputs.study.events
    if not inputs.sampler.logged or (events and not events.substation):
        return ""
    rate = " and its rate" if inputs.rates and inputs.rates.is_from_log else ""
    return f"The intervals include the log's own uncertainty, in its outages{rate}, taken by 24-hour blocks."


def _operator(inputs: Inputs) -> str:
    operation, system = inputs.study.operation, inputs.system
    noun = "event" if inputs.study.events else "outage"
    if operation.operator == "rules":
        blind = f"The operator follows fixed rules, and does not know when an {noun} ends."
        return f"{blind} {_keeping(system)}".strip()
    sentences = [
        f"The day is scheduled knowing that the {noun} is coming, which understates shedding."
        if operation.foresight
        else f"The {noun} comes without warning."
    ]
    knows = f"The operator knows when each {noun} ends"
    if inputs.sampler.is_weighted:
        knows += " and what will fail in it"
    if not any(grid.tank is not None and grid.generators for grid in system.microgrids):
        return " ".join([*sentences, f"{knows}."])
    sentences.append(f"{knows}, and rations fuel from the first hour, as no real one can.")
    if oversized_generators(system, inputs.study.scenarios.lowest_load):
        sentences.append("Yet it cannot spill a generator's surplus, so the rules may do better.")
    else:
        sentences.append("Read its value of lost load as a best case.")
    return " ".join([*sentences, "Compare with operation.operator: rules."])


def _keeping(system: System) -> str:
    names_by_share: dict[float, list[str]] = {}
    for grid in system.microgrids:
        if grid.battery or grid.tank is not None:
            names_by_share.setdefault(grid.keep_for_critical, []).append(grid.name)
    if not names_by_share:
        return ""
    shares = "; ".join(
        f"{100 * share:g}%" + (f" at {listed(names, 3)}" if len(names_by_share) > 1 else "")
        for share, names in names_by_share.items()
    )
    return (
        f"The share of fuel and charge that the rules keep for critical load (keep_for_critical) is {shares}."
    )


def _failing(inputs: Inputs) -> str:
    hazards, devices = hazards_of(inputs.system.devices), inputs.system.devices
    failing = f"No device fails during an {'event' if inputs.study.events else 'outage'}."
    if hazards:
        others = ", and the others never do" if len(hazards) < len(devices) else ""
        failing = (
            f"{len(hazards):,} of {len(devices):,} devices can fail, each by itself{others}. "
            "contingencies.csv lists the failures that were drawn, which is more often than they happen: "
            "each scenario's weight puts that right."
        )
    if count := (switch_table(inputs.system).operates < 1).sum():
        failing += f" Of the switches, ties and neighbours, {count:,} can fail when needed."
    events = inputs.study.events
    if events and events.line_faults:
        return failing
    if inputs.system.faults_per_year.any():
        return (
            f"{failing} Lines have fault rates, but no line faults are drawn: events.line_faults does that."
        )
    return f"{failing} No line fails{' but in a storm' if events and events.storms else ''}."
