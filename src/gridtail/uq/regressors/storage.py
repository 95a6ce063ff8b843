"""The saved form of a surrogate: JSON that holds numbers and names, and nothing that can run."""

import hashlib
import json
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gridtail.errors import InputError
from gridtail.files import write_file
from gridtail.limits import MAX_SURROGATE_DEGREE, MAX_TABLE_BYTES
from gridtail.uq.gaussian.kernels import Kernel, ProductKernel
from gridtail.uq.pce.polynomials.basis import Basis
from gridtail.uq.pce.polynomials.polynomial import Polynomial
from gridtail.uq.pce.runs import Runs
from gridtail.uq.pce.surrogate import Surrogate
from gridtail.uq.stack.members import SHAPES, Member, Scale
from gridtail.uq.stack.stacking import Stack

FORMAT = "gridtail surrogate"
VERSION = 3
POLYNOMIAL_VERSION = 2  # all that a polynomial needs, so earlier releases can read it
KERNELS = {"sum": Kernel, "product": ProductKernel}


def write_surrogate(path: Path, surrogate: Surrogate | Stack, about: dict[str, Any]) -> None:
    """Save `surrogate`, with any plain values in `about`. An earlier file is replaced whole or not at all."""
    if isinstance(surrogate, Stack):
        version, content = VERSION, {**_as_plain(surrogate.pce), "stack": _stack_as_plain(surrogate)}
    else:
        version, content = POLYNOMIAL_VERSION, _as_plain(surrogate)
    content = {"about": about, **content}
    if surrogate.error_between_levels:
        content["error_between_levels"] = surrogate.error_between_levels
    text = json.dumps({"format": FORMAT, "format_version": version, "sha256": _digest(content), **content})
    if len(text) > MAX_TABLE_BYTES:
        raise InputError(
            f"{path}: the file would be past {MAX_TABLE_BYTES:,} bytes. Give fewer runs or population rows."
        )
    write_file(path, text + "\n")


def read_surrogate(path: Path) -> tuple[Surrogate | Stack, dict[str, Any]]:
    """A saved surrogate, and what was saved about it."""
    content = _read_json(path)
    if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
        raise _foreign(path)
    version, digest = content.pop("format_version", POLYNOMIAL_VERSION), content.pop("sha256", None)
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path}: has format version {version}, newer than the {VERSION} known here. Upgrade gridtail."
        )
    if version not in (1, POLYNOMIAL_VERSION, VERSION) or digest != _digest(content):
        raise damaged(path)
    if version == 1:
        content.setdefault("population", None)
    try:
        pce = _from_plain(content)
        surrogate = _stack_from_plain(pce, content["stack"]) if "stack" in content else pce
        if "error_between_levels" in content:
            surrogate = replace(
                surrogate, error_between_levels=float(_array(content, "error_between_levels"))
            )
        return surrogate, dict(content["about"])
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise damaged(path) from error


def damaged(path: Path) -> InputError:
    return InputError(f"{path}: the saved surrogate is damaged or was edited. Fit and save it again.")


def _foreign(path: Path) -> InputError:
    return InputError(
        f"{path}: is not a saved surrogate, or is cut short. Give a file from `gridtail fit --save` "
        "or a surrogate's `save`."
    )


def _read_json(path: Path) -> Any:
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check the path.")
        if path.stat().st_size > MAX_TABLE_BYTES + 1:
            raise _foreign(path)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        raise _foreign(path) from error


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _as_plain(surrogate: Surrogate) -> dict[str, Any]:
    polynomial, basis = surrogate.polynomial, surrogate.polynomial.basis
    arrays = {
        "log_floors": basis.log_floors,
        "centre": basis.centre,
        "projection": basis.projection,
        "reach": basis.reach,
        "shifts": basis.shifts,
        "norms": basis.norms,
        "terms": polynomial.terms,
        "coefficients": polynomial.coefficients,
        "x": surrogate.runs.x,
        "y": surrogate.runs.y,
        "weights": surrogate.weights,
        "leave_one_out": surrogate.leave_one_out,
    }
    return {
        "alpha": surrogate.alpha,
        "stability_score": surrogate.stability_score,
        "error": surrogate.error,
        "bounds": [bound if np.isfinite(bound) else None for bound in surrogate.bounds],
        "groups": [group.tolist() for group in surrogate.groups],
        "uniform": list(surrogate.uniform),
        "population": None if surrogate.runs.population is None else surrogate.runs.population.tolist(),
        **{key: array.tolist() for key, array in arrays.items()},
    }


def _array(content: dict[str, Any], key: str, *shape: int) -> np.ndarray:
    values = np.array(content[key], dtype=float)
    if values.shape != shape or not np.isfinite(values).all():
        raise ValueError(key)
    return values


def _from_plain(content: dict[str, Any]) -> Surrogate:
    array = partial(_array, content)
    rows, inputs, degree, count = (len(content[key]) for key in ("y", "centre", "norms", "terms"))
    terms, groups = (
        array("terms", count, inputs),
        tuple(np.array(g, dtype=np.intp) for g in content["groups"]),
    )
    if terms.min() < 0 or terms.max() > min(degree, MAX_SURROGATE_DEGREE) or terms[0].any():
        raise ValueError("terms")
    if sorted(np.concatenate(groups)) != list(range(inputs)):
        raise ValueError("groups")
    uniform = content["uniform"]
    if not isinstance(uniform, list) or any([column] not in content["groups"] for column in uniform):
        raise ValueError("uniform")
    recurrence = array("shifts", degree, inputs), array("norms", degree, inputs)
    basis = Basis(
        array("log_floors", inputs),
        array("centre", inputs),
        array("projection", inputs, inputs),
        array("reach", 2, inputs),
        *recurrence,
    )
    given = content["population"]
    population = None if given is None else array("population", len(given), inputs)
    low, high = content["bounds"]
    return Surrogate(
        polynomial=Polynomial(basis, terms.astype(np.int8), array("coefficients", count)),
        runs=Runs(array("x", rows, inputs), array("y", rows), population),
        groups=groups,
        bounds=(-np.inf if low is None else float(low), np.inf if high is None else float(high)),
        alpha=float(array("alpha")),
        weights=array("weights", rows),
        stability_score=float(array("stability_score")),
        leave_one_out=array("leave_one_out", rows),
        estimate_error=partial(float, array("error")),
        uniform=tuple(map(int, uniform)),
    )


def _stack_as_plain(stack: Stack) -> dict[str, Any]:
    members = [
        {
            "name": member.name,
            **{key: np.asarray(value).tolist() for key, value in asdict(member.scale).items()},
            "kernel": "product" if isinstance(member.kernel, ProductKernel) else "sum",
            "parameters": member.kernel.parameters.tolist(),
            "coefficients": member.coefficients.tolist(),
        }
        for member in stack.members
    ]
    arrays = {"x": stack.x, "shares": stack.shares, "held_out": stack.held_out}
    return {
        "members": members,
        "error": stack.error,
        **{key: array.tolist() for key, array in arrays.items()},
    }


def _stack_from_plain(pce: Surrogate, content: dict[str, Any]) -> Stack:
    x = _array(content, "x", len(content["x"]), pce.runs.x.shape[1])
    members = tuple(_member_from_plain(member, *x.shape) for member in content["members"])
    shares, held_out = (
        _array(content, "shares", len(members) + 1),
        _array(content, "held_out", len(pce.runs.y)),
    )
    return Stack(pce, members, x, shares, held_out, float(_array(content, "error")))


def _member_from_plain(content: dict[str, Any], rows: int, columns: int) -> Member:
    array = partial(_array, content)
    floors, centre, factors = (array(key, columns) for key in ("log_floors", "centre", "factors"))
    scale = Scale(
        floors, centre, factors, bool(array("is_log")), float(array("offset")), float(array("unit"))
    )
    kind, inputs = KERNELS[content["kernel"]], int(np.count_nonzero(factors > 0))
    shapes = SHAPES if kind is Kernel else 1
    has_extras = kind is ProductKernel or len(content["parameters"]) > 2 + shapes + inputs
    kernel = kind(array("parameters", 2 + shapes + inputs * (1 + has_extras)), inputs, shapes)
    return Member(str(content["name"]), scale, kernel, array("coefficients", rows))
