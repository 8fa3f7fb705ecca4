"""What is sought, between which bounds, and how finely it must be searched."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.arrays import FloatArray, IntArray
from wavesim.earth.rock.attenuation import Attenuation
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.source_rock import SourceRock, constituents_of, mixture
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.errors import InputError

NAMES = ("thickness", "kerogen", "oil", "water")
THICKNESS, KEROGEN, OIL, WATER = range(4)
_FULLEST = 0.999  # Kerogen, oil and water add up to this when the rock has next to no illite.
_SATURATIONS = 1e-9, 0.9  # With no fluid at all, the share of oil in it would be undefined.
_THINNEST = 1e-6  # m; between two fluids a solid of no thickness has no solution
_PHASE_STEP = 0.6  # radians of the converted reflection from the layer's base
_FEWEST_NODES = 41
_MOST_NODES = 2_000_000


@dataclass(frozen=True, eq=False)
class Unknowns:
    """A point has the four `NAMES` along its last axis, from `low` to `high`. One whose bounds are equal is held."""

    template: SourceRock
    constituents: tuple[Medium, ...]
    low: FloatArray
    high: FloatArray

    @classmethod
    def of(
        cls,
        rock: SourceRock,
        attenuation: Attenuation | None,
        thickness: ArrayLike,
        kerogen: ArrayLike,
        saturations: bool,
    ) -> "Unknowns":
        fluids = [_SATURATIONS if saturations else (each, each) for each in (rock.oil, rock.water)]
        low, high = np.array([_bounds(thickness, "thickness"), _bounds(kerogen, "kerogen"), *fluids]).T
        if high[KEROGEN] > 1:
            raise InputError(f"{high[KEROGEN]:g} is over 1; give fractions of the volume, not percent", "kerogen")
        room = _FULLEST - low[OIL] - low[WATER]
        if low[KEROGEN] >= room:
            raise InputError(f"the saturations leave room for under {max(room, 0):.3g}; lower it or them", "kerogen")
        high[KEROGEN] = min(high[KEROGEN], room)
        low[THICKNESS], high[THICKNESS] = max(low[THICKNESS], _THINNEST), max(high[THICKNESS], _THINNEST)
        if np.array_equal(low, high):
            raise InputError("thickness and kerogen are both held; give a range for one of them")
        return cls(rock, constituents_of(rock, attenuation), low, high)

    @property
    def free(self) -> IntArray:
        """The indices of the unknowns that are not held."""
        return np.flatnonzero(self.low < self.high)

    def excess(self, points: FloatArray) -> FloatArray:
        """How far points lie beyond a porosity of 1, where free saturations may take them."""
        return np.maximum(points[..., KEROGEN:].sum(axis=-1) - _FULLEST, 0)

    def rock_at(self, point: FloatArray) -> SourceRock:
        return self.template.replace(**dict(zip(("porosity", "oil", "water"), self._shares(point), strict=True)))

    def stiffness_at(self, points: FloatArray, constituents: Sequence[Stiffness]) -> Stiffness:
        return mixture(constituents, *self._shares(points), self.template.lenticular)

    def _shares(self, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The porosity and the oil and water saturations of the points, as `SourceRock` takes them."""
        kerogen, oil, water = np.moveaxis(points[..., KEROGEN:], -1, 0) / (1 + self.excess(points) / _FULLEST)
        return kerogen / (1 - oil - water), oil, water

    def nodes(self, kerogen: FloatArray) -> FloatArray:
        """Points (trial fluids, kerogen, 4) of no thickness."""
        return np.array([[(0.0, each, *fluids) for each in kerogen] for fluids in self._trial_fluids()])

    def _trial_fluids(self) -> list[tuple[float, float]]:
        """Pairs of oil and water saturation. A few serve, as thickness and kerogen nearly make up for the rest."""
        if OIL not in self.free:
            return [(self.low[OIL], self.low[WATER])]
        pairs = (0.02, 0.02), (0.25, 0.02), (0.02, 0.25), (0.2, 0.2), (0.5, 0.1), (0.1, 0.5)
        return [pair for pair in pairs if self.low[KEROGEN] + sum(pair) < _FULLEST] or [
            (self.low[OIL], self.low[WATER])
        ]

    def axes(self, frequency: float) -> tuple[FloatArray, FloatArray]:
        """Thicknesses and kerogen contents so close that no valley of the misfit falls between them."""
        kerogen = np.linspace(self.low[KEROGEN], self.high[KEROGEN], _FEWEST_NODES)
        rock = self.stiffness_at(self.nodes(kerogen), [medium.stiffness(frequency) for medium in self.constituents])
        wavenumbers = (
            2 * np.pi * frequency * np.sqrt(rock.density / np.abs([rock.c33, rock.c55])).sum(axis=0)
        )  # P plus S
        by_thickness = wavenumbers.max() * (self.high - self.low)[THICKNESS] / _PHASE_STEP
        turns = np.abs(np.diff(wavenumbers)).max(axis=0) * self.high[THICKNESS] / _PHASE_STEP
        by_kerogen = np.cumsum([0, *np.maximum(turns, 1)])
        if not max(by_thickness, 1) * by_kerogen[-1] < _MOST_NODES:
            problem = (
                f"at {frequency:g} Hz a layer of up to {self.high[THICKNESS]:g} m is too many wavelengths to search"
            )
            raise InputError(f"{problem}; narrow the range of thickness, or leave out high frequencies", "thickness")
        count = max(math.ceil(by_thickness) + 1, _FEWEST_NODES)
        steps = np.linspace(0, by_kerogen[-1], math.ceil(by_kerogen[-1]) + 1)
        thickness = np.linspace(self.low[THICKNESS], self.high[THICKNESS], count)
        return np.unique(thickness), np.unique(np.interp(steps, by_kerogen, kerogen))


def point_of(thickness: float, rock: SourceRock) -> FloatArray:
    return np.array([thickness, rock.kerogen, rock.oil, rock.water])


def _bounds(given: ArrayLike, key: str) -> tuple[float, float]:
    values = checks.numbers(given, key).ravel()
    if len(values) > 2 or not 0 <= values[0] <= values[-1]:
        shown = ", ".join(f"{each:g}" for each in values[:4])
        raise InputError(f"{shown} is not a range; give the least and the most, from 0 up, or one value to hold", key)
    return values[0], values[-1]
