"""A site whose converter is too small for its load runs on fuel every day, which its tank must hold."""

import numpy as np

from gridtail.errors import InputError
from gridtail.network.microgrid import Microgrid
from gridtail.network.system import System

STEP_MINUTES = 15  # the shortest, so that no peak is averaged away


class DailyShortfallError(InputError):
    """A site cannot get through a day with no outage. To a sizing, that is a size that misses its target."""


def refuse_too_small_tanks(system: System, place: object, load: float = 1.0) -> None:
    """Deliveries keep a tank full on the normal supply, but not more than once a day."""
    for grid in system.microgrids:
        if grid.converter.max_kw is None or not grid.generators:
            continue
        short_kwh = _daily_shortfall_kwh(system, grid, grid.converter.max_kw, load)
        problem = (
            f"{place}: microgrids[{grid.name}] needs more than its converter.max_kw of "
            f"{grid.converter.max_kw:g} at a load of {load:g}."
        )
        running = [unit for unit in grid.generators if not unit.standby]
        if not running and short_kwh > 1e-6:
            raise DailyShortfallError(
                f"{problem} Its generators are `standby`, so they cannot run on the normal supply. "
                "Raise converter.max_kw, or give one `standby: false`."
            )
        curves = [(*grid.burn(unit), unit.max_kw) for unit in running if not unit.piped]
        if not curves or grid.tank is None:
            continue
        burnt = short_kwh * min(slope + idle / max_kw for idle, slope, max_kw in curves)
        if burnt > grid.tank + 1e-6:
            raise DailyShortfallError(
                f"{problem} With no outage it would burn {burnt:,.0f} {grid.tank_unit} or more in a day, "
                f"and its tank holds {grid.tank:,.0f}. Raise converter.max_kw or the tank, or give "
                "`piped: true` to a generator that is on a pipeline and not `standby`."
            )


def _daily_shortfall_kwh(system: System, grid: Microgrid, import_kw: float, load: float) -> float:
    """On the worst day, what the converter, renewables, piped units and battery cannot supply."""
    shapes, step_h = system.profiles.in_steps(STEP_MINUTES), STEP_MINUTES / 60
    short_kw = load * grid.load_kw * shapes[grid.load_profile] - import_kw
    short_kw -= sum(unit.max_kw * shapes[unit.profile] for unit in grid.renewables)
    short_kw -= sum(unit.max_kw for unit in grid.generators if unit.piped and not unit.standby)
    short_kw = np.nan_to_num(short_kw).reshape(system.profiles.day_count, -1).T
    if battery := grid.battery:
        stored_kwh = room_kwh = (battery.max_soc - battery.min_soc) * battery.capacity_kwh
        helped_kw = np.zeros_like(short_kw)
        for step in [*range(len(short_kw))] * 2:  # the second day starts as the first one ends
            most_kw = np.minimum(battery.discharge_kw, stored_kwh / step_h)
            helped_kw[step] = np.clip(short_kw[step], -battery.charge_kw, most_kw)
            stored_kwh = np.minimum(stored_kwh - step_h * helped_kw[step], room_kwh)
        short_kw -= helped_kw
    return step_h * short_kw.clip(min=0).sum(axis=0).max()
