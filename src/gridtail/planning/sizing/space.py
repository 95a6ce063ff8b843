"""The sizes that may be chosen, and what a choice of them costs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

from gridtail.study.sizing_section import Size

DIGITS = 4  # significant, of a continuous size

Point = tuple[float, ...]  # a value for each size


class Axis(NamedTuple):
    """One size. `values` run from cheap to dear: all of them, or a continuous size's two ends."""

    path: str
    cost_each: float
    values: tuple[float, ...]
    is_continuous: bool
    today: float = 0.0

    @property
    def cheap(self) -> float:
        return self.values[0]

    @property
    def dear(self) -> float:
        return self.values[-1]

    def within(self, value: float) -> float:
        return min(max(float(f"{value:.{DIGITS}g}"), min(self.values)), max(self.values))


@dataclass(frozen=True)
class Space:
    axes: tuple[Axis, ...]

    @classmethod
    def of(cls, vary: Mapping[str, Size], today: Callable[[str], float] = lambda _: 0.0) -> Self:
        """Nothing is paid back for less than `today`. So ranges that compete for money begin there."""
        axes, ranges = [], sum(not size.listed(path) for path, size in vary.items())
        for path, size in vary.items():
            listed = size.listed(path)
            values = listed or tuple(end for end in (size.min, size.max) if end is not None)
            axis = Axis(
                path, size.cost_each, values[:: -1 if size.cost_each < 0 else 1], not listed, today(path)
            )
            if ranges > 1 and size.cost_each and not listed:
                axis = axis._replace(values=(min(max(axis.today, values[0]), values[1]), axis.dear))
            axes.append(axis)
        return cls(tuple(axes))

    @property
    def paths(self) -> list[str]:
        return [axis.path for axis in self.axes]

    @property
    def continuous(self) -> list[int]:
        """Those whose range costs most come first."""
        numbers = [number for number, axis in enumerate(self.axes) if axis.is_continuous]
        return sorted(numbers, key=lambda number: -self.spent(self.dearest, number))

    @property
    def dearest(self) -> Point:
        return tuple(axis.dear for axis in self.axes)

    def cost(self, point: Point) -> float:
        """Of what is added to today's system."""
        return sum(
            max(axis.cost_each * (value - axis.today), 0.0)
            for axis, value in zip(self.axes, point, strict=True)
        )

    def spent(self, point: Point, number: int) -> float:
        """On one size, above what its cheap end costs."""
        axis = self.axes[number]
        return axis.cost_each * (point[number] - axis.cheap)

    def moved(self, point: Point, values: Mapping[int, float]) -> Point:
        """With these continuous sizes rounded, and held to their ranges."""
        return tuple(
            self.axes[number].within(values[number]) if number in values else value
            for number, value in enumerate(point)
        )

    def bases(self) -> Iterator[Point]:
        """Each combination of the listed sizes, with the others at their cheap ends."""
        values = (axis.values[:1] if axis.is_continuous else axis.values for axis in self.axes)
        return product(*values)

    def raised(self, point: Point, share: float) -> Point:
        """With each continuous size this share of the way to its dear end."""
        return self.moved(
            point, {n: point[n] + share * (self.axes[n].dear - point[n]) for n in self.continuous}
        )
