"""What the buses' x and y mean: whether there are any, and where on Earth they are."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridtail.errors import InputError

if TYPE_CHECKING:
    from pyproj import CRS

WIDEST_DEGREES = 3  # of a feeder
MARGIN_DEGREES = 5  # around a system's area of use, since one zone often serves a whole country


def points_of(buses: pd.DataFrame) -> np.ndarray:
    """Buses × 2, and NaN for a bus that lacks x or y. Where all are at 0, 0, none has coordinates."""
    points = buses[["x", "y"]].to_numpy(dtype=float, copy=True)
    is_known = np.isfinite(points).all(axis=1)
    points[~(is_known & points[is_known].any())] = np.nan
    return points


def are_located(buses: pd.DataFrame) -> np.ndarray:
    return ~np.isnan(points_of(buses)[:, 0])


def are_degrees(points: np.ndarray) -> bool:
    """Whether these known points look like longitudes and latitudes."""
    return bool((np.abs(points) <= [180, 90]).all() and np.ptp(points, axis=0).max() < WIDEST_DEGREES)


def coordinate_notes(buses: pd.DataFrame, crs: str | None) -> list[str]:
    """What a reader of feeder.geojson must know."""
    is_located = are_located(buses)
    if not is_located.any():
        return ["No bus has coordinates, so feeder.crs is not used and there is no feeder.geojson."] * bool(
            crs
        )
    notes = []
    if not crs:
        notes.append(
            "The system file has no feeder.crs, so feeder.geojson has x and y as they are. Unless they are "
            "longitude and latitude, give their system, such as EPSG:2277, to place the feeder on Earth."
        )
    if count := (~is_located).sum():
        notes.append(
            f"No coordinates are known for {count:,} of {len(buses):,} buses. In feeder.geojson those, and "
            "the lines to them, have their figures but no geometry."
        )
    return notes


def longitudes_and_latitudes(buses: pd.DataFrame, crs: str) -> np.ndarray:
    """As `points_of`, in WGS 84. Whatever the order of `crs`'s axes, x is the easting or the longitude.

    The caller adds the place to an error.
    """
    from pyproj import Transformer  # slow to import

    points, is_located = points_of(buses), are_located(buses)
    with _offline(crs):
        system = _system_named(crs)
        transformer = Transformer.from_crs(system, "EPSG:4326", always_xy=True)

        def on_earth(points: np.ndarray) -> np.ndarray:
            return np.column_stack(transformer.transform(*points.T.tolist()))

        degrees, if_swapped = on_earth(points), on_earth(points[:, ::-1])

    if system.is_projected and is_located.sum() > 1 and are_degrees(points[is_located]):
        raise InputError(
            f"{system.name} is in units of {system.axis_info[0].unit_name}, but the buses' x and y look like "
            "longitude and latitude. If they are, give EPSG:4326."
        )
    if (is_astray := is_located & ~_fits(degrees, system)).any():
        row = is_astray.argmax()
        where = "no place on Earth"
        if _fits(degrees, None)[row]:
            where = "longitude {:.1f}, latitude {:.1f}, far outside its area of use".format(*degrees[row])
        fix = f"Check the system and its unit ({system.axis_info[0].unit_name}), or correct x and y."
        if _fits(if_swapped, system)[is_located].all():
            fix = "Swap x and y: x is the easting or the longitude, and y the northing or the latitude."
        raise InputError(
            f"in {system.name}, bus {buses['bus'].iloc[row]!r} at x = {points[row, 0]:.10g}, "
            f"y = {points[row, 1]:.10g} is at {where} ({is_astray.sum():,} such in all). {fix}"
        )
    return np.where(is_located[:, None], degrees, np.nan)


@contextmanager
def _offline(crs: str) -> Iterator[None]:
    """PROJ fetches grids if the environment tells it to."""
    from pyproj import exceptions, network

    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    except exceptions.ProjError:
        raise InputError(
            f"{crs[:80]!r} is not a known system of map coordinates. Give the EPSG code of a projected or "
            "geographic one, such as EPSG:2277, or EPSG:4326 for longitude and latitude."
        ) from None
    finally:
        network.set_network_enabled(was_enabled)


def _system_named(crs: str) -> "CRS":
    from pyproj import CRS, exceptions

    system = CRS(crs)
    asked, found = (re.sub(r"\W", "", name).casefold() for name in (crs, system.name))
    is_guess = not (re.search(r"[:=\[]", crs) or crs.isdigit() or asked == found)  # "foo" finds Amersfoort
    if is_guess or not (system.is_projected or system.is_geographic):
        raise exceptions.CRSError(crs)
    return system


def _fits(degrees: np.ndarray, system: "CRS | None") -> np.ndarray:
    """Whether each point is on Earth, and near the system's area of use if it has one."""
    fits = (np.abs(degrees) <= [180, 90]).all(axis=1)
    if system is None or system.area_of_use is None:
        return fits
    west, south, east, north = system.area_of_use.bounds
    east += 360 * (east < west)  # an area may cross the antimeridian
    longitude, latitude = np.where(fits[:, None], degrees, 0).T
    is_within = (longitude - west + MARGIN_DEGREES) % 360 <= east - west + 2 * MARGIN_DEGREES
    return fits & is_within & (south - MARGIN_DEGREES <= latitude) & (latitude <= north + MARGIN_DEGREES)
