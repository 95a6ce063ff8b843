"""What the engine holds of each element. Impedances come from admittances, not from properties."""

import itertools
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridtail.errors import InputError
from gridtail.readers.text import listed

Node = tuple[str, int]  # a bus, and the number of a node there; 0 is the ground

_OPEN, _WHOLE_MATRIX = 1, 2  # codes of the engine
_DEFAULT_AMPS = {"normamps": 400, "emergamps": 600}
DEFAULT_FAULTS = {"faultrate": 0.1, "pctperm": 20, "repair": 3}  # of a line
_UNITS = (None, "mi", "kft", "km", "m", "ft", "in", "cm", "mm")  # by the engine's code
_KM = (math.nan, 1.609344, 0.3048, 1, 1e-3, 0.3048e-3, 0.0254e-3, 1e-5, 1e-6)
_DELIVERING = ("line", "reactor", "capacitor", "transformer")
_CODES = ("linecode", "geometry", "spacing", "xfmrcode")
_LAYOUTS = {"geometry": "linegeometry", "spacing": "linespacing"}  # a property, and the class that it names
DEVICES = {"swtcontrol": "manual", "fuse": "fuse", "recloser": "automatic", "relay": "automatic"}


@dataclass(frozen=True)
class Winding:
    kv: float  # between lines, or across the winding of a one-phase unit
    tap: float  # for a regulator, the middle of its range
    tap_range: float  # NaN unless a control moves it
    rating_kva: float
    is_delta: bool = False


@dataclass(eq=False)
class Element:
    """A line, transformer, reactor, capacitor, load or source."""

    name: str  # such as line.a
    terminals: list[list[Node]]
    phase_count: int
    closed_at: np.ndarray  # terminals × conductors
    admittance: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    switches: list[tuple[str, str]] = field(default_factory=list)  # each one's bus and kind
    is_switch: bool = False
    is_cable: bool = False
    code: str = ""  # its line code, geometry, spacing or transformer code
    amps: float = math.nan
    length: float = 1.0  # in the unit that its fault rate is for
    length_km: float = 0.0
    faults: dict[str, float] = field(default_factory=dict)  # those of DEFAULT_FAULTS that the script states
    left_out: list[str] = field(
        default_factory=list
    )  # what it states that cannot be so, such as a length of -1
    windings: list[Winding] = field(default_factory=list)
    short_circuit_pu: dict[tuple[int, int], complex] = field(
        default_factory=dict
    )  # of 1 MVA, by two windings

    @property
    def closed(self) -> list[bool]:
        """For each conductor, at both ends."""
        return [all(ends) for ends in zip(*self.closed_at[:2].tolist(), strict=True)]

    @property
    def buses(self) -> list[str]:
        return [terminal[0][0] for terminal in self.terminals]


def each(dss: Any, kind: str, *, enabled: bool = True) -> Iterator[str]:
    """Makes each enabled element of a class the active one, and gives its name."""
    dss.Circuit.SetActiveClass(kind)
    numbered = {"line": dss.Lines, "load": dss.Loads}.get(
        kind
    )  # the engine is slow to find one of many by name
    for number, name in enumerate(dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else (), start=1):
        if numbered is None:
            dss.Circuit.SetActiveElement(f"{kind}.{name}")
        else:
            numbered.Idx(number)
        if dss.CktElement.Enabled() == enabled:
            yield name


def stated(dss: Any) -> dict[str, Any]:
    """The properties that the script gave to the active object."""
    return {key.lower(): value for key, value in json.loads(dss.Element.ToJSON(), strict=False).items()}


def stated_by_class(dss: Any, kind: str) -> dict[str, dict[str, Any]]:
    dss.Circuit.SetActiveClass(kind)
    found = {}
    for name in dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else ():
        dss.ActiveClass.Name(name)
        found[name] = stated(dss)
    return found


def active(dss: Any) -> Element:
    element = dss.CktElement
    count, nodes, buses = element.NumConductors(), element.NodeOrder(), _buses(dss)
    terminals = [[(bus, node) for node in nodes[n * count : (n + 1) * count]] for n, bus in enumerate(buses)]
    closed = np.ones((len(buses), count), dtype=bool)
    for end in range(len(buses)):
        if element.IsOpen(end + 1, 0):  # in any conductor
            closed[end] = [not element.IsOpen(end + 1, n + 1) for n in range(count)]
    return Element(element.Name().lower(), terminals, element.NumPhases(), closed)


def require(is_met: Any, name: str, what: str) -> None:
    """The caller adds the file's name."""
    if not is_met:
        raise InputError(f"{name} needs {what}. Correct it.")


def _buses(dss: Any) -> list[str]:
    return [bus.split(".")[0].lower() for bus in dss.CktElement.BusNames()]


def copies(dss: Any, element: Element) -> int:
    """In a positive-sequence circuit, one phase stands for three."""
    return 3 if element.phase_count == 1 and dss.Settings.CktModel() else 1


def settle(dss: Any, notes: list[str]) -> None:
    """Puts each switch in its normal state, and puts in all that a capacitor's control can."""
    moves, unusual = [], []
    for kind in DEVICES:
        for name in each(dss, kind):
            switched, terminal = (dss.Properties.Value(key) for key in ("switchedobj", "switchedterm"))
            has_normal = "normal" in stated(dss)
            states = re.findall("open|close", dss.Properties.Value("normal"))  # a fuse has one for each phase
            if kind == "swtcontrol":  # whose properties all show the value that was set last
                dss.SwtControls.Name(name)
                switch = dss.SwtControls
                is_open = _OPEN in (
                    [switch.NormalState()] if has_normal else [switch.Action(), switch.State()]
                )
                states = ["open" if is_open else "close"]
            if (
                not (has_normal or (kind == "swtcontrol" and is_open))
                or dss.Circuit.SetActiveElement(switched) < 0
            ):
                continue
            for phase, state in enumerate(states[: dss.CktElement.NumPhases()], start=len(states) > 1):
                moves.append(f"{state} {switched} {terminal} {phase}")
                if has_normal and dss.CktElement.IsOpen(int(terminal), phase) != (state == "open"):
                    unusual.append(f"{kind}.{name}")
    for move in sorted(moves):  # open comes last, and so wins where two devices switch one element
        dss.Text.Command(move)
    if unusual:
        notes.append(
            f"{listed(dict.fromkeys(unusual), 5)} are not in their Normal state, which is the one taken here."
        )
    for name in [dss.Properties.Value("capacitor") for _ in each(dss, "capcontrol")]:
        dss.Capacitors.Name(name)
        dss.Capacitors.Close()
    dss.Solution.BuildYMatrix(_WHOLE_MATRIX, True)


def delivery_elements(dss: Any, length_unit: str | None) -> list[Element]:
    """Lines, reactors, capacitors and transformers. It closes the open ones, to learn their admittance."""
    buses, disabled = set(dss.Circuit.AllBusNames()), set()
    for name in each(dss, "line", enabled=False):
        if buses.issuperset(_buses(dss)):
            dss.CktElement.Enabled(True)
            disabled.add(f"line.{name}")
    dss.Solution.BuildYMatrix(_WHOLE_MATRIX, True)

    elements = {}
    for kind in _DELIVERING:
        for _ in each(dss, kind):
            element = active(dss)
            elements[element.name] = element
            if len(set(element.buses)) > 1 and not element.closed_at.all():
                for terminal, conductor in np.argwhere(~element.closed_at).tolist():
                    dss.CktElement.Close(terminal + 1, conductor + 1)
            if element.name in disabled:
                element.closed_at[:] = False
    dss.Solution.BuildYMatrix(_WHOLE_MATRIX, True)

    codes = {kind: stated_by_class(dss, kind) for kind in ("linecode", "xfmrcode", *_LAYOUTS.values())}
    regulated = _regulated_windings(dss)
    for name in (f"{kind}.{name}".lower() for kind in _DELIVERING for name in each(dss, kind)):
        element = elements[name]
        size, given = sum(map(len, element.terminals)), stated(dss)
        element.admittance = np.array(dss.CktElement.YPrim()).view(complex).reshape(size, size)
        faults = {key: given[key] for key in DEFAULT_FAULTS if key in given}
        element.left_out = [
            key for key, value in faults.items() if value is None or not 0 <= value < math.inf
        ]
        element.faults = {key: value for key, value in faults.items() if key not in element.left_out}
        element.code = next(filter(None, map(given.get, _CODES)), "")
        is_shunt = len(set(element.buses)) == 1
        require(is_shunt or np.isfinite(element.admittance).all(), name, "a kV, kVA and impedance above 0")
        if name.startswith("line."):
            _describe_line(dss, element, given, codes["linecode"], length_unit)
            element.is_cable = _is_cable(given, codes)
        elif name.startswith("transformer."):
            _describe_transformer(
                dss, element, codes["xfmrcode"].get(given.get("xfmrcode", ""), given), regulated
            )
    for kind, switch in DEVICES.items():
        for _ in each(dss, kind):
            if switched := elements.get(dss.Properties.Value("switchedobj").lower()):
                terminal = min(int(dss.Properties.Value("switchedterm")), len(switched.buses))
                switched.switches.append((switched.buses[terminal - 1], switch))
    return list(elements.values())


def _describe_line(
    dss: Any, line: Element, given: dict[str, Any], codes: dict[str, dict[str, Any]], length_unit: str | None
) -> None:
    amps = {"normamps": dss.CktElement.NormalAmps(), "emergamps": dss.CktElement.EmergAmps()}
    code = codes.get(given.get("linecode") or "", {})
    # A line that takes its ratings from elsewhere lists both as its own, defaults too.
    own = code if given.keys() & {"linecode", "geometry", "spacing"} else given
    rated = [
        value for key, value in amps.items() if value > 0 and (key in own or value != _DEFAULT_AMPS[key])
    ]
    if rated and amps != _DEFAULT_AMPS:
        line.amps = max(rated)

    line.is_switch, line.length, unit = dss.Lines.IsSwitch(), dss.Lines.Length(), dss.Lines.Units()
    if line.length < 0:
        line.length = line.length_km = math.nan
        line.left_out.append("length")
        return
    if line.is_switch and not unit:
        return
    if code and not unit:
        dss.LineCodes.Name(given["linecode"])
        unit = dss.LineCodes.Units()
    line.length_km = line.length * _KM[unit or _UNITS.index(length_unit)] if "length" in given else math.nan


def _is_cable(given: dict[str, Any], codes: dict[str, dict[str, dict[str, Any]]]) -> bool:
    """Whether a line, or its geometry or spacing, has a concentric neutral, a tape shield or a depth."""
    return (
        any(str(name).lower().startswith(("cndata.", "tsdata.")) for name in given.get("conductors") or ())
        or any(height < 0 for height in given.get("h") or ())
        or any(_is_cable(codes[kind][given[key]], codes) for key, kind in _LAYOUTS.items() if given.get(key))
    )


def _regulated_windings(dss: Any) -> set[tuple[str, int]]:
    windings = set()
    for name in each(dss, "regcontrol"):
        dss.RegControls.Name(name)
        if dss.RegControls.MaxTapChange():  # 0 holds the tap where it is
            windings.add(
                (f"transformer.{dss.RegControls.Transformer().lower()}", dss.RegControls.TapWinding())
            )
    return windings


def _describe_transformer(
    dss: Any, element: Element, given: dict[str, Any], regulated: set[tuple[str, int]]
) -> None:
    unit, count, phases = dss.Transformers, len(element.terminals), element.phase_count
    unit.Name(element.name.removeprefix("transformer."))
    for n in range(count, 0, -1):
        unit.Wdg(n)
        require(min(unit.kV(), unit.Tap()) > 0, element.name, "a kV and tap above 0")
    require((first_kva := unit.kVA()) > 0, element.name, "a kVA above 0")
    normal, emergency = (float(dss.Properties.Value(key)) / unit.kVA() for key in ("normhkva", "emerghkva"))
    is_normal_only = (
        "emerghkva" not in given and math.isclose(emergency, 1.5) and not math.isclose(normal, 1.1)
    )
    # Each winding's conductors at its own rated, tapped and balanced voltage.
    volts = np.zeros((count, len(element.closed), count), dtype=complex)
    for n in range(count):
        unit.Wdg(n + 1)
        to_neutral_kv = unit.kV() * unit.Tap() / (math.sqrt(3) if phases > 1 else 1)
        live = 3 if phases == 2 and unit.IsDelta() else phases
        volts[n, :live, n] = to_neutral_kv * np.exp(-2j * np.pi * np.arange(live) / 3)
        tap, tap_range = unit.Tap(), math.nan
        if (element.name, n + 1) in regulated:
            tap, tap_range = ((unit.MaxTap() + sign * unit.MinTap()) / 2 for sign in (1, -1))
        rating_kva = (unit.kVA() if unit.kVA() > 0 else first_kva) * (normal if is_normal_only else emergency)
        element.windings.append(
            Winding(unit.kV(), round(tap, 9), round(tap_range, 9), rating_kva, unit.IsDelta())
        )
    patterns = volts.reshape(-1, count)
    mva = patterns.conj().T @ element.admittance @ patterns
    for pair in itertools.combinations(range(count), 2):
        element.short_circuit_pu[pair] = _short_circuit(mva, list(pair))


def _short_circuit(admittance: np.ndarray, pair: list[int]) -> complex:
    """Between two windings, with the others open."""
    others = [n for n in range(len(admittance)) if n not in pair]
    through = np.linalg.solve(admittance[np.ix_(others, others)], admittance[np.ix_(others, pair)])
    mutual = admittance[np.ix_(pair, pair)] - admittance[np.ix_(pair, others)] @ through
    # The product cancels a delta's phase shift, and leaves out the magnetising branch.
    impedance = complex(1 / np.sqrt(mutual[0, 1] * mutual[1, 0]))
    return impedance if impedance.real + impedance.imag > 0 else -impedance
