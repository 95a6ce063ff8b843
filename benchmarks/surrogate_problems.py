"""The problems of surrogate_accuracy.py: the functions of pce_functions.py, more like them, and our studies.

"A limit that binds" is our own. The other functions are well known, under these names, as tests of
surrogates, of quadrature (Genz's, with our own constants) and of reliability methods.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from pce_functions import FUNCTIONS, UNIT, Function, uniforms
from scipy import stats

import gridtail
from gridtail.events.sampling import Sampler
from gridtail.study.config import read_study

ROOT = Path(__file__).parents[1]
SOLVED_ROWS = 1500
LONG_OUTAGES = {
    "system": "resources/ieee34/limited_fuel.yaml",
    "operation": {"operator": "rules", "foresight": False},
    "scenarios": {
        "start_h": {"distribution": "uniform", "min": 0, "max": 23},
        "duration_h": {"distribution": "uniform", "min": 2, "max": 24},
    },
}
STUDIES = {"paper": ("config", {}), "hourly": ("hourly", {}), "long outages": ("hourly", LONG_OUTAGES)}


@cache
def solved(name: str, folder: Path) -> pd.DataFrame:
    """A study's first scenarios with their solutions, which are kept in `folder`."""
    path, (config, overrides) = folder / f"{name}.csv", STUDIES[name]
    if not path.exists():
        study = read_study(ROOT / f"config/{config}.yaml", overrides=overrides)
        scenarios = Sampler(study.scenarios, study.seed, 60).draw(0, SOLVED_ROWS)
        system = gridtail.read_system(ROOT / study.system)
        folder.mkdir(parents=True, exist_ok=True)
        scenarios.join(gridtail.solve(system, scenarios, **study.settings)).to_csv(path, index=False)
    return pd.read_csv(path)


@dataclass(frozen=True)
class StudyOutput:
    study: str
    output: str

    @property
    def name(self):
        return f"{self.study}: {self.output}"


def runs_and_test(problem, rows, seed, folder):
    """Inputs and outputs to fit, and others to test on: 5,000 of a function, or the rest of a study."""
    rng = np.random.default_rng([seed, rows])
    if isinstance(problem, Function):
        return *problem.sample(rows, rng), *problem.sample(5000, rng)
    table = solved(problem.study, folder).sample(frac=1, random_state=rng)
    x = table.filter(regex=r"^(load(_\d\d)?|start_h|duration_h)$").to_numpy(float)
    y = table[problem.output].to_numpy()
    return x[:rows], y[:rows], x[rows:], y[rows:]


def branin(a, b):
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def franke(a, b):
    a, b = 9 * a, 9 * b
    hills = np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4) + np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
    hill, hollow = np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4), np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
    return 0.75 * hills + 0.5 * hill - 0.2 * hollow


def dette_pepelyshev(*x):
    curve = 4 * (x[0] - 2 + 8 * x[1] - 8 * x[1] ** 2) ** 2 + (3 - 4 * x[1]) ** 2
    sums = np.arange(4, 9) @ np.log1p(np.cumsum(x[2:], axis=0)[1:])
    return curve + 16 * np.sqrt(x[2] + 1) * (2 * x[2] - 1) ** 2 + sums


def rosenbrock(*x):
    x = np.array(x)
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2, axis=0)


def friedman_phase(resistance, frequency, inductance, capacitance):
    return np.arctan((frequency * inductance - 1 / (frequency * capacitance)) / resistance)


def gramacy_lee(a, b, c, d, *idle):
    noise = np.random.default_rng(int(1e9 * a[0])).normal(0, 0.05, len(a))
    return np.exp(np.sin((0.9 * (a + 0.48)) ** 10)) + b * c + d + noise


def genz_oscillatory(*x):
    return np.cos(1 + np.linspace(2.5, 0.5, len(x)) @ np.array(x))


def genz_product_peak(*x):
    return np.prod(1 / (np.linspace(3, 1, len(x))[:, None] ** -2 + (np.array(x) - 0.4) ** 2), axis=0)


def genz_corner_peak(*x):
    return (1 + np.linspace(0.4, 0.05, len(x)) @ np.array(x)) ** -(len(x) + 1)


def genz_discontinuous(*x):
    return np.exp(np.linspace(1, 0.3, len(x)) @ np.array(x)) * (x[0] < 0.8) * (x[1] < 0.7)


def cantilever(modulus, across, down, width, height):
    return 4e6 / (modulus * width * height) * np.hypot(down / height**2, across / width**2)


def four_branches(a, b):
    bowl, along = 3 + 0.1 * (a - b) ** 2, (a + b) / np.sqrt(2)
    return np.minimum(bowl - np.abs(along), 7 / np.sqrt(2) - np.abs(a - b))


def oscillator(mass, first, second, reach, force, time):
    stiffness = first + second
    return 3 * reach - np.abs(2 * force / stiffness * np.sin(np.sqrt(stiffness / mass) * time / 2))


def flood(flow, friction, downstream, upstream, length, width):
    return downstream + (flow / (width * friction * np.sqrt((upstream - downstream) / length))) ** 0.6


def binding_limit(a, b):
    return a + 20 * np.maximum(a + b - 1.75, 0)


def normals(*moments):
    return [stats.norm(mean, deviation) for mean, deviation in moments]


BEAM = normals((2.9e7, 1.45e6), (500, 100), (1000, 100), (4, 0.2), (2, 0.1))
SPRINGS = normals((1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (1, 0.2), (1, 0.2))
CIRCUIT = uniforms((0, 100), (40 * np.pi, 560 * np.pi), (0, 1), (1, 11))
RIVER = [stats.lognorm(0.5, scale=1200), *uniforms((15, 45), (49, 51), (54, 56), (4990, 5010), (295, 305))]
MORE_FUNCTIONS = {
    "Branin": (uniforms((-5, 10), (0, 15)), branin),
    "Franke": ([UNIT] * 2, franke),
    "Dette and Pepelyshev": ([UNIT] * 8, dette_pepelyshev),
    "Rosenbrock": (uniforms((-2, 2)) * 5, rosenbrock),
    "Friedman's phase": (CIRCUIT, friedman_phase),
    "Gramacy and Lee, with noise": ([UNIT] * 6, gramacy_lee),
    "Genz oscillatory": ([UNIT] * 6, genz_oscillatory),
    "Genz product peak": ([UNIT] * 5, genz_product_peak),
    "Genz corner peak": ([UNIT] * 7, genz_corner_peak),
    "Genz discontinuous": ([UNIT] * 4, genz_discontinuous),
    "cantilever": (BEAM, cantilever),
    "four branches": ([stats.norm()] * 2, four_branches),
    "oscillator": (SPRINGS, oscillator),
    "flood": (RIVER, flood),
    "a limit that binds": ([UNIT] * 2, binding_limit),
}
PROBLEMS = {
    problem.name: problem
    for problem in [
        *FUNCTIONS,
        *(Function(name, *parts, sizes=()) for name, parts in MORE_FUNCTIONS.items()),
        *(StudyOutput(study, output) for study in STUDIES for output in ("feeder_shed_kwh", "cost")),
        StudyOutput("long outages", "microgrid_shed_kwh"),
    ]
}
# Every third by name. This was fixed before any was fitted, and none of them is used to tune the stack.
HELD_OUT = sorted(PROBLEMS, key=str.lower)[2::3]
