"""Makes up the rural feeder and its outage record: `python resources/rural/make.py`.

The record is simulated from the rates below, which system.yaml only guesses, so that calibration has
something to find. It uses none of gridtail.
"""

from pathlib import Path

import numpy as np
import pandas as pd

FAULTS_PER_KM_YEAR, REPAIR_H = 0.13, 2.4  # system.yaml guesses 0.08 and 3
BLINKS_PER_KM_YEAR, SWITCHING_H, YEARS = 0.2, 1.0, 5
SPAN_KM, BUSES = 0.15, 1000
# Each conductor's ohms per km, and its amps.
CONDUCTORS = {
    "OH 336 ACSR": (0.19 + 0.39j, 530),
    "OH 4/0 ACSR": (0.37 + 0.45j, 340),
    "OH 2 ACSR": (1.23 + 0.89j, 180),
    "UG 1/0 AL": (0.84 + 0.42j, 175),
}
# The three-phase lines, by their corners on a grid of spans.
TRUNKS = [
    ("OH 336 ACSR", [(0, 0), (26, 0), (26, 4), (58, 4), (58, 0), (84, 0)]),
    ("OH 4/0 ACSR", [(14, 0), (14, 22), (44, 22), (44, 18), (66, 18), (66, 2)]),
    ("OH 4/0 ACSR", [(36, 4), (36, -16), (60, -16), (60, -20), (74, -20)]),
]
# Each switch, by the place that its line leads to.
SWITCHES = dict.fromkeys([(1, 0), (14, 1), (36, 3), (40, 4)], "recloser") | dict.fromkeys(
    [(16, 0), (28, 4), (56, 4), (70, 0), (22, 22), (48, 18), (44, -16), (62, -20)], "manual"
)
TIE, NEIGHBOUR, REGULATOR, CAPACITORS = ((66, 2), (66, 0)), (84, 0), (39, 4), [(30, 4), (34, 22)]
LANDMARKS = {
    (0, 0): "Substation",
    (50, 4): "Hospital",
    (68, -20): "Water plant",
    NEIGHBOUR: "Tie to feeder 12",
}
LARGE_KW = {(24, 0): 260, (40, 22): 180, (76, 0): 140}
CAUSES = {"Tree": 0.38, "Equipment": 0.25, "Animal": 0.14, "Lightning": 0.1, "Vehicle": 0.05, "Unknown": 0.08}
STORMS = {"2020-04-13 03:10": 9, "2021-02-15 21:40": 22, "2023-06-25 17:25": 13}  # and the lines broken

rng = np.random.default_rng(2024)
row_at = {(0, 0): 0}
rows = [{"parent": 0, "code": "", "phases": "ABC", "switch": ""}]  # each bus, with the line that feeds it


def extend(parent, place, code, phases, switch):
    row_at[place] = len(rows)
    rows.append({"parent": row_at[parent], "code": code, "phases": phases, "switch": switch})
    return place


def is_clear(place, step):
    """Whether nothing stands just ahead of a line or beside it."""
    (x, y), (east, north) = place, step
    ahead = [
        (x + n * east - side * north, y + n * north + side * east) for n in (1, 2) for side in (-1, 0, 1)
    ]
    return row_at.keys().isdisjoint(ahead) and -8 < x < 90 and -30 < y < 32


def add_lateral():
    start = list(row_at)[rng.integers(8, len(rows))]
    phases, step = rows[row_at[start]]["phases"], [(1, 0), (0, 1), (-1, 0), (0, -1)][rng.integers(4)]
    is_tap, place = phases == "ABC", start
    is_cable = rows[row_at[start]]["code"].startswith("UG") or rng.random() < 0.08
    phases = rng.choice(list("ABC")) if is_tap else phases
    for span in range(rng.integers(5, 18) if is_tap else rng.integers(2, 9)):
        if not is_clear(place, step):
            return
        switch = "fuse" if span == 0 and (is_tap or rng.random() < 0.2) else ""
        ahead = (place[0] + step[0], place[1] + step[1])
        place = extend(place, ahead, "UG 1/0 AL" if is_cable else "OH 2 ACSR", phases, switch)
        if rng.random() < 0.12:
            step = step[::-1]


def grow():
    for code, (place, *corners) in TRUNKS:
        for corner in corners:
            while place != corner:
                ahead = tuple((place + np.sign(np.subtract(corner, place))).tolist())
                place = extend(place, ahead, code, "ABC", SWITCHES.get(ahead, ""))
    while len(rows) < BUSES:
        add_lateral()
    return pd.DataFrame(rows)


def make_buses(tree):
    x, y = np.array(list(row_at)).T + rng.normal(0, 0.1, (2, len(tree)))
    is_town = (np.hypot(x - 48, y - 4) < 9) | (np.hypot(x - 20, y) < 5)
    homes = rng.poisson(np.where(is_town, 4, 1)) * (tree.index > 0)
    shops = rng.poisson(np.where(is_town, 0.4, 0.03)) * (tree.index > 0)
    large_kw = np.array([LARGE_KW.get(place, 0) for place in row_at])
    p_kw = (1.4 * homes + 7 * shops) * rng.lognormal(0, 0.25, len(tree)) + large_kw
    return pd.DataFrame(
        {
            "bus": ["sub", *(f"P{1000 + row}" for row in tree.index[1:])],
            "label": [LANDMARKS.get(place, "") for place in row_at],
            "x": np.rint(512_000 + 1000 * SPAN_KM * (x + 1.5 * np.sin(y / 9))).astype(int),  # roads bend
            "y": np.rint(4_310_000 + 1000 * SPAN_KM * (y + 2 * np.sin(x / 11))).astype(int),
            "p_kw": p_kw.round(1),
            "q_kvar": (0.33 * p_kw).round(1),
            "capacitor_kvar": [300 * (place in CAPACITORS) for place in row_at],
            "customers_residential": homes,
            "customers_small_business": shops,
            "customers_large_business": (large_kw > 0).astype(int),
        }
    )


def make_lines(tree, buses):
    """Indexed by the bus that each feeds, but for the tie."""
    tie = {"parent": row_at[TIE[0]], "code": "OH 4/0 ACSR", "phases": "ABC", "switch": "tie"}
    lines = pd.concat([tree[1:], pd.DataFrame([tie], [len(tree)])])
    near, far = buses.iloc[lines["parent"]], buses.iloc[[*tree.index[1:], row_at[TIE[1]]]]
    km = np.hypot(*(near[["x", "y"]].to_numpy() - far[["x", "y"]].to_numpy()).T) / 1000
    ohms, amps = np.array([CONDUCTORS[code] for code in lines["code"]]).T
    count = lines["phases"].str.len()
    ohms = ohms * km * 3 / count.to_numpy()  # one phase carries all of a lateral's power
    is_wooded = np.sin(far["x"].to_numpy() / 1500) + np.cos(far["y"].to_numpy() / 1100) > 0.5
    return pd.DataFrame(
        {
            "from_bus": near["bus"].to_numpy(),
            "to_bus": far["bus"].to_numpy(),
            "code": lines["code"],
            "phases": lines["phases"],
            "length_km": km.round(3),
            "r_ohm": ohms.real.round(3),
            "x_ohm": ohms.imag.round(3),
            "rating_kva": (7.2 * amps.real * count).round().astype(int),
            "regulator_pu": np.where(lines.index == row_at[REGULATOR], 0.1, np.nan),
            "switch": lines["switch"],
            "trees": np.where(is_wooded, "dense", "open"),
        }
    )


def make_record(tree, buses, lines):
    customers, km = buses.filter(like="customers").sum(axis=1).to_numpy(), lines["length_km"][:-1]
    paths = [[]]  # the lines from the source to each bus
    for row, parent in tree["parent"][1:].items():
        paths.append([*paths[parent], row])
    is_below = np.zeros((len(tree), len(tree)), dtype=bool)  # lines × buses
    for bus, path in enumerate(paths):
        is_below[path, bus] = True
    switch, record = tree["switch"].to_numpy(), []

    def above(line, *kinds):
        return next(row for row in paths[line][::-1] if switch[row] in kinds)

    def times(per_year):
        days = rng.uniform(0, 365.25 * YEARS, rng.poisson(per_year * YEARS))
        return pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")

    def any_line(weights=km):
        return rng.choice(km.index, p=weights / weights.sum())

    def log(start, hours_out, cause, line):
        """A row for each stage of restoration."""
        stages = (
            pd.Series(customers).groupby(hours_out).sum().loc[lambda count: (count.index > 0) & (count > 0)]
        )
        device = f"{switch[line].title()} {buses['bus'][line]}" if line else ""
        for step, (hours, count) in enumerate(stages.items(), start=1):
            record.append((start, start + pd.Timedelta(hours=hours), step, count, cause, device))

    for start in times(FAULTS_PER_KM_YEAR * km.sum()):
        line = any_line()
        device, zone = above(line, "recloser", "fuse"), above(line, "recloser", "fuse", "manual")
        is_dark = is_below[zone].copy()
        for end in (*TIE, NEIGHBOUR):  # what lies beyond the next switch is backfed, if it can be
            beyond = [row for row in paths[row_at[end]] if switch[row]]
            if zone in beyond[:-1]:
                is_dark &= ~is_below[beyond[beyond.index(zone) + 1]]
        repair_h, switching_h = np.array([REPAIR_H, SWITCHING_H]) * rng.gamma(6, 1 / 6, 2)
        hours = np.where(is_dark, repair_h, min(switching_h, repair_h) * is_below[device])
        log(start, hours, rng.choice(list(CAUSES), p=list(CAUSES.values())), device)
    for start in times(BLINKS_PER_KM_YEAR * km.sum()):
        device = above(any_line(), "recloser")
        log(start, is_below[device] * rng.integers(2, 16) / 3600, "Momentary", device)
    for day in times(6).normalize():
        device = rng.choice(np.flatnonzero(switch == "fuse"))
        log(day + pd.Timedelta(hours=9), is_below[device] * rng.integers(2, 9) / 2, "Planned", device)
    for start in times(0.4):
        log(start, np.full(len(tree), rng.lognormal(np.log(1.5), 0.8)), "Loss of supply", 0)
    for start, count in STORMS.items():  # two crews work outward, once the wind has dropped
        broken = sorted(any_line(km * lines["code"][:-1].str.startswith("OH")) for _ in range(count))
        done_h = 4 + np.cumsum(rng.lognormal(np.log(3), 0.4, count)) / 2
        hours = (is_below[[above(line, "recloser", "fuse") for line in broken]] * done_h[:, None]).max(axis=0)
        log(pd.Timestamp(start), hours, "Storm", 0)
    table = pd.DataFrame(record, columns=["Out", "Restored", "Step", "Affected", "Cause", "Device"])
    table.insert(0, "Outage", 40_000 + table["Out"].rank(method="dense").astype(int))
    return table.sort_values(["Outage", "Step"])


def make_profiles():
    hour = np.arange(24)
    load = 0.5 + 0.22 * np.exp(-(((hour - 8) / 2.5) ** 2)) + 0.5 * np.exp(-(((hour - 18) / 3.5) ** 2))
    pv = 0.7 * np.sin((hour - 6) * np.pi / 13).clip(0) ** 1.5
    return pd.DataFrame({"hour": hour, "load": load, "pv": pv, "buy_price": 0.12, "sell_price": 0.04}).round(
        3
    )


if __name__ == "__main__":
    tree = grow()
    buses = make_buses(tree)
    lines = make_lines(tree, buses)
    tables = {
        "buses": buses,
        "lines": lines,
        "oms": make_record(tree, buses, lines),
        "profiles": make_profiles(),
    }
    for name, table in tables.items():
        table.to_csv(
            Path(__file__).with_name(f"{name}.csv"),
            index=False,
            date_format="%Y-%m-%d %H:%M:%S",
            lineterminator="\n",
        )
