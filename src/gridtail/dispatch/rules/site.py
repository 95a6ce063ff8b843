"""What one microgrid draws on, and what becomes of any surplus."""

import numpy as np

from gridtail.compiled import Record, kernel
from gridtail.dispatch.rules.state import NOTHING_KW, BySource
from gridtail.dispatch.schedule import NEGLIGIBLE_KW
from gridtail.restoration.timeline import NORMAL


@kernel
def begin(site: Record, units: np.ndarray) -> None:
    """Nothing is served yet, and nothing runs."""
    site.fuel, site.unused_kw, site.weather_kw = site.fuel_before, site.forming_kw, site.forming_kw
    site.surplus_kw = site.charge_kw = site.discharge_kw = site.spilt_kw = site.export_kw = 0.0
    for priority in range(len(site.shares)):
        site.lack_kw[priority] = site.load_kw * site.shares[priority]
    for number in range(site.first_unit, site.stop_unit):
        unit = units[number]
        unit.kw, unit.is_on, unit.min_kw = 0.0, False, unit.rated_min_kw


@kernel
def stand_by(site: Record, units: np.ndarray, step_h: float) -> None:
    """On its normal supply: renewables, then imports. It generates only what its converter cannot carry."""
    begin(site, units)
    site.unused_kw = site.weather_kw = site.forming_kw + site.following_kw
    for priority in range(len(site.lack_kw)):
        site.lack_kw[priority] -= draw(site, units, min(site.lack_kw[priority], free_kw(site)), True, step_h)
        import_kw = min(site.lack_kw[priority], site.converter_kw + site.export_kw)
        site.export_kw -= import_kw
        site.lack_kw[priority] -= import_kw
        site.lack_kw[priority] -= draw(site, units, site.lack_kw[priority], True, step_h)
    site.export_kw += draw(site, units, min(free_kw(site), site.converter_kw - site.export_kw), True, step_h)


@kernel
def stand_alone(one_site: np.ndarray, units: np.ndarray, step_h: float) -> None:
    site = one_site[0]
    begin(site, units)
    site.is_in_part = True
    form_grid(one_site, units, step_h)
    site.is_in_part = False
    for priority in range(len(site.lack_kw)):
        serve_own(site, units, step_h, priority, np.inf)
        site.lacked_kw[priority] = site.lack_kw[priority]


@kernel
def serve_own(site: Record, units: np.ndarray, step_h: float, priority: int, most_kw: float) -> None:
    wanted_kw = min(site.lack_kw[priority], most_kw)
    if wanted_kw > 0:
        site.lack_kw[priority] -= draw(site, units, wanted_kw, priority == 0, step_h)


@kernel
def form_grid(sites: np.ndarray, units: np.ndarray, step_h: float) -> None:
    """Release the following renewables of a part's sites. Generators start until all are held."""
    following_kw = held_kw = 0.0
    for site in sites:
        if site.is_in_part:
            following_kw = max(following_kw, site.following_kw)
            has_charge = _battery_spare_kw(site, True, step_h) > NEGLIGIBLE_KW
            held_kw += np.inf if site.is_connected else has_charge * site.battery_holds_kw
    for may_use_kept in (False, True):
        for site in sites:
            for number in range(site.first_unit, site.stop_unit):
                if site.is_in_part and held_kw < following_kw and not units[number].is_on:
                    held_kw += _start_to_form(site, units[number], may_use_kept and site.lack_kw[0] > 0)
    for site in sites:
        if site.is_in_part:
            site.unused_kw = site.weather_kw = site.forming_kw + min(site.following_kw, held_kw)


@kernel
def _start_to_form(site: Record, unit: Record, is_critical: bool) -> float:
    """Returns the following output that it holds, which is 0 if it cannot start."""
    unit.min_kw = unit.forming_kw
    if unit.min_kw <= unit.ceiling_kw and _headroom_kw(unit, _usable_fuel(site, is_critical)) > 0:
        _change(site, unit, unit.min_kw)
        site.surplus_kw += unit.min_kw
        return unit.holds_kw
    unit.min_kw = unit.rated_min_kw
    return 0.0


@kernel
def free_kw(site: Record) -> float:
    """What it has with no more fuel or charge."""
    return site.surplus_kw + site.unused_kw


@kernel
def spare_kw(site: Record, units: np.ndarray, is_critical: bool, step_h: float) -> BySource:
    """The most that `draw` would give from each of the `SOURCES`."""
    kw, fuel = 0.0, _usable_fuel(site, is_critical)
    for number in range(site.first_unit, site.stop_unit):
        more_kw = _headroom_kw(units[number], fuel)
        if more_kw > 0:
            kw += more_kw
            fuel -= _fuel_for(units[number], more_kw)
    return free_kw(site), kw, _battery_spare_kw(site, is_critical, step_h)


@kernel
def draw(site: Record, units: np.ndarray, wanted_kw: float, is_critical: bool, step_h: float) -> float:
    """On renewables, then generators, then the battery. Returns what it got."""
    from_surplus_kw = min(wanted_kw, site.surplus_kw)
    from_weather_kw = min(wanted_kw - from_surplus_kw, site.unused_kw)
    site.surplus_kw -= from_surplus_kw
    site.unused_kw -= from_weather_kw
    left_kw = wanted_kw - from_surplus_kw - from_weather_kw
    if _usable_fuel(site, False) <= NOTHING_KW:  # piped units spare the kept fuel, whatever they cost
        for number in range(site.first_unit, site.stop_unit):
            if not units[number].burns_fuel:
                left_kw -= _generate(site, units, number, left_kw, is_critical)
    for number in range(site.first_unit, site.stop_unit):
        left_kw -= _generate(site, units, number, left_kw, is_critical)
    from_battery_kw = min(left_kw, _battery_spare_kw(site, is_critical, step_h))
    site.discharge_kw += from_battery_kw
    return wanted_kw - left_kw + from_battery_kw


@kernel
def finish(site: Record, units: np.ndarray, step_h: float) -> None:
    """A surplus charges the battery, curtails renewables or is spilt. In an outage, spare power charges."""
    saved_kw = min(site.surplus_kw, site.discharge_kw)
    site.discharge_kw -= saved_kw
    room_kw = 0.0
    if site.battery_works and site.discharge_kw == 0:
        room_kw = (site.max_kwh - site.stored_kwh) / (site.charge_efficiency * step_h)
        room_kw = max(min(room_kw, site.rated_charge_kw), 0.0)
    site.charge_kw = min(site.surplus_kw - saved_kw, room_kw)
    left_kw = site.surplus_kw - saved_kw - site.charge_kw
    curtailed_kw = min(left_kw, site.weather_kw - site.unused_kw)
    site.unused_kw += curtailed_kw
    site.spilt_kw = left_kw - curtailed_kw

    if site.link != NORMAL:
        from_weather_kw = min(site.unused_kw, room_kw - site.charge_kw)
        site.unused_kw -= from_weather_kw
        site.charge_kw += from_weather_kw
        for number in range(site.first_unit, site.stop_unit):
            if units[number].is_on:
                more_kw = min(
                    room_kw - site.charge_kw, _headroom_kw(units[number], _usable_fuel(site, False))
                )
                _change(site, units[number], more_kw)
                site.charge_kw += more_kw
        _charge_from_idle_units(site, units, room_kw)
    gain_kw = site.charge_efficiency * site.charge_kw - site.discharge_kw / site.discharge_efficiency
    site.stored_kwh += step_h * gain_kw


@kernel
def _charge_from_idle_units(site: Record, units: np.ndarray, room_kw: float) -> None:
    """Where the working generators have nothing to spare at the site's peak, the battery must be ready."""
    working_kw, is_needed = 0.0, not site.is_connected
    for unit in units[site.first_unit : site.stop_unit]:
        working_kw += unit.max_kw * (unit.ceiling_kw > 0)
        is_needed |= unit.is_on  # behind a tie that cannot carry the site
    if not is_needed or working_kw > site.peak_kw + NEGLIGIBLE_KW:
        return
    for number in range(site.first_unit, site.stop_unit):
        wanted_kw, yielding_kw = room_kw - site.charge_kw, 0.0
        for unit in units[site.first_unit : site.stop_unit]:
            yielding_kw += unit.is_on * (unit.kw - unit.min_kw)
        if wanted_kw > NEGLIGIBLE_KW and units[number].min_kw <= wanted_kw + yielding_kw:
            site.charge_kw += _generate(site, units, number, wanted_kw, False)


@kernel
def _generate(site: Record, units: np.ndarray, number: int, wanted_kw: float, is_critical: bool) -> float:
    """Returns what it got from that unit."""
    unit = units[number]
    more_kw = min(wanted_kw, _headroom_kw(unit, _usable_fuel(site, is_critical)))
    if more_kw <= NOTHING_KW:
        return 0.0
    surplus_kw = max(unit.min_kw - unit.kw - more_kw, 0.0)
    _change(site, unit, more_kw + surplus_kw)
    site.surplus_kw += _turn_down(site, units, surplus_kw)
    return more_kw


@kernel
def _usable_fuel(site: Record, is_critical: bool) -> float:
    if is_critical or site.tank == np.inf:
        return site.fuel
    return site.fuel - site.keep_for_critical * site.tank


@kernel
def _battery_spare_kw(site: Record, is_critical: bool, step_h: float) -> float:
    if not site.battery_works:
        return 0.0
    usable_kwh = site.stored_kwh - (site.min_kwh if is_critical else site.kept_kwh)
    return max(
        min(site.rated_discharge_kw, usable_kwh * site.discharge_efficiency / step_h) - site.discharge_kw, 0.0
    )


@kernel
def _headroom_kw(unit: Record, fuel: float) -> float:
    """How much more it can make. To start, it needs fuel for its idle burn and its minimum."""
    more_kw = unit.ceiling_kw - unit.kw
    if unit.burns_fuel:
        if _fuel_for(unit, 0.0 if unit.is_on else unit.min_kw) > fuel + NOTHING_KW:
            return 0.0
        if unit.fuel_per_kw > 0:
            more_kw = min(more_kw, (fuel - _fuel_for(unit, 0.0)) / unit.fuel_per_kw)
    return more_kw if more_kw > NOTHING_KW else 0.0


@kernel
def _fuel_for(unit: Record, more_kw: float) -> float:
    return unit.burns_fuel * (unit.fuel_per_kw * more_kw + (0.0 if unit.is_on else unit.idle_fuel))


@kernel
def _change(site: Record, unit: Record, more_kw: float) -> None:
    site.fuel -= _fuel_for(unit, more_kw)
    unit.kw += more_kw
    unit.is_on = True


@kernel
def _turn_down(site: Record, units: np.ndarray, surplus_kw: float) -> float:
    """The dearest first, each to its minimum at most. Returns the surplus that is left."""
    for number in range(site.stop_unit - 1, site.first_unit - 1, -1):
        less_kw = min(surplus_kw, units[number].kw - units[number].min_kw)
        if less_kw > 0:
            _change(site, units[number], -less_kw)
            surplus_kw -= less_kw
    return surplus_kw


@kernel
def bus_kw(site: Record, export_kw: float) -> float:
    """What its bus receives at this net export."""
    return export_kw * site.inverter_efficiency if export_kw > 0 else export_kw / site.rectifier_efficiency


@kernel
def export_for(site: Record, received_kw: float) -> float:
    """The inverse of `bus_kw`."""
    return (
        received_kw / site.inverter_efficiency if received_kw > 0 else received_kw * site.rectifier_efficiency
    )
