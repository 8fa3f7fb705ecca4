"""The unknowns of the source-rock inversion, their bounds, and the grid on which they are searched."""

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
_MAX_FILL = 0.999  # Kerogen, oil and water add up to this when the rock has next to no illite.
_SATURATIONS = 1e-9, 0.9  # With no fluid at all, the fraction of oil in the fluid would be undefined.
_THINNEST = 1e-6  # m; between two fluids a solid of no thickness has no solution
_PHASE_STEP = 0.6  # rad; the most that the PS reflection from the layer's base may shift between nodes
_FEWEST_NODES = 41
_MOST_NODES = 2_000_000


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The parameters of the inversion (thickness [m], kerogen, oil and water), with their bounds `low` and `high`.

    A "point" is a trial model, with these four along its last axis. A parameter whose bounds are equal is held fixed.
    `template` is the model's own source rock, and `constituents` are the media that are mixed to make it.
    """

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
        """Set up the unknowns of a source-rock inversion, with their lower and upper bounds.

        `thickness` [m] and `kerogen` (a fraction of the rock's volume) are each a range or one fixed value, and a bad
        one raises an InputError. If `saturations` is true, the oil and water saturations are fitted too; otherwise they
        are held at those of `rock`. `attenuation` is the model's attenuation law.
        """
        fluids = [_SATURATIONS if saturations else (each, each) for each in (rock.oil, rock.water)]
        low, high = np.array([_bounds(thickness, "thickness"), _bounds(kerogen, "kerogen"), *fluids]).T
        if high[KEROGEN] > 1:
            raise InputError(f"{high[KEROGEN]:g} is over 1; give fractions of the volume, not percent", "kerogen")
        room = _MAX_FILL - low[OIL] - low[WATER]
        if low[KEROGEN] >= room:
            problem = f"the saturations leave room for under {max(room, 0):.3g}"
            raise InputError(f"{problem}; lower the kerogen content or the saturations", "kerogen")
        high[KEROGEN] = min(high[KEROGEN], room)
        low[THICKNESS], high[THICKNESS] = max(low[THICKNESS], _THINNEST), max(high[THICKNESS], _THINNEST)
        if np.array_equal(low, high):
            raise InputError("thickness and kerogen are both held; give a range for one of them")
        return cls(rock, constituents_of(rock, attenuation), low, high)

    @property
    def free(self) -> IntArray:
        """The indices, among (thickness, kerogen, oil, water), of the unknowns that are fitted and not held fixed."""
        return np.flatnonzero(self.low < self.high)

    def excess(self, points: FloatArray) -> FloatArray:
        """Return max(kerogen + oil + water - 0.999, 0) for each trial model of a source rock.

        `points` is (..., 4): thickness, kerogen as a fraction of the rock, and oil and water as fractions of the pore
        space. The porosity, kerogen / (1 - oil - water), reaches 1 when the three add up to 1. So the result, of shape
        (...), serves as a penalty that steers the inversion away from impossible porosities.
        """
        return np.maximum(points[..., KEROGEN:].sum(axis=-1) - _MAX_FILL, 0)

    def rock_at(self, point: FloatArray) -> SourceRock:
        """Return the `SourceRock` that one trial model of the inversion describes.

        `point` is (thickness, kerogen content, oil saturation, water saturation). The thickness is not used, and the
        other three are scaled down if they add up to over 0.999.
        """
        return self.template.replace(**dict(zip(("porosity", "oil", "water"), self._composition(point), strict=True)))

    def stiffness_at(self, points: FloatArray, constituents: Sequence[Stiffness]) -> Stiffness:
        """Return a source rock's density and stiffness for each trial composition, by mixing its constituents.

        `points` is (..., 4): thickness (not used), kerogen content, oil saturation and water saturation. `constituents`
        holds the stiffnesses of illite, kerogen, oil and water.
        """
        return mixture(constituents, *self._composition(points), self.template.lenticular)

    def _composition(self, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Convert trial models of a source rock to three arrays: porosity, oil saturation and water saturation.

        `points` is (..., 4): thickness, kerogen as a fraction of the rock, and oil and water as fractions of the pore
        space. The last three are first scaled down if they add up to over 0.999. The pores hold the kerogen as well as
        the fluids, so the porosity is kerogen / (1 - oil - water).
        """
        kerogen, oil, water = np.moveaxis(points[..., KEROGEN:], -1, 0) / (1 + self.excess(points) / _MAX_FILL)
        return kerogen / (1 - oil - water), oil, water

    def nodes(self, kerogen: FloatArray) -> FloatArray:
        """Return the trial models for a grid search: each `kerogen` content with each trial pair of fluid saturations.

        The shape is (pairs of saturations, kerogen contents, 4). The last axis is (thickness, kerogen content, oil
        saturation, water saturation), with the thickness left at zero.
        """
        return np.array([[(0.0, each, *fluids) for each in kerogen] for fluids in self._trial_fluids()])

    def _trial_fluids(self) -> list[tuple[float, float]]:
        """Return the pairs (oil saturation, water saturation) to try in the source-rock inversion's grid search.

        Fixed saturations give one pair. Fitted ones give up to six, spread over the possible range. So few are enough
        because changes in thickness and kerogen content can nearly mimic any other pair.
        """
        pairs = (0.02, 0.02), (0.25, 0.02), (0.02, 0.25), (0.2, 0.2), (0.5, 0.1), (0.1, 0.5)
        possible = [pair for pair in pairs if self.low[KEROGEN] + sum(pair) < _MAX_FILL]
        return possible if possible and OIL in self.free else [(self.low[OIL], self.low[WATER])]

    def axes(self, frequency: float) -> tuple[FloatArray, FloatArray]:
        """Return the layer thicknesses [m] and the kerogen contents that are the axes of the inversion's grid search.

        The steps are chosen so that, at `frequency` [Hz], the PS reflection from the layer's base shifts by no more
        than about 0.6 rad between neighbours. Raise an InputError if that needs about two million grid nodes or more.
        """
        kerogen = np.linspace(self.low[KEROGEN], self.high[KEROGEN], _FEWEST_NODES)
        rock = self.stiffness_at(self.nodes(kerogen), [medium.stiffness(frequency) for medium in self.constituents])
        p_plus_s_slowness = np.sqrt(rock.density / np.abs([rock.c33, rock.c55])).sum(axis=0)
        wavenumbers = 2 * np.pi * frequency * p_plus_s_slowness
        thinnest, thickest = self.low[THICKNESS], self.high[THICKNESS]
        by_thickness = wavenumbers.max() * (thickest - thinnest) / _PHASE_STEP
        phase_steps = np.abs(np.diff(wavenumbers)).max(axis=0) * thickest / _PHASE_STEP
        by_kerogen = np.cumsum([0, *np.maximum(phase_steps, 1)])
        if not max(by_thickness, 1) * by_kerogen[-1] < _MOST_NODES:
            problem = f"at {frequency:g} Hz a layer of up to {thickest:g} m is too many wavelengths to search"
            raise InputError(f"{problem}; narrow the range of thickness, or leave out high frequencies", "thickness")
        count = max(math.ceil(by_thickness) + 1, _FEWEST_NODES)
        steps = np.linspace(0, by_kerogen[-1], math.ceil(by_kerogen[-1]) + 1)
        return np.unique(np.linspace(thinnest, thickest, count)), np.unique(np.interp(steps, by_kerogen, kerogen))


def trial_model(thickness: float, rock: SourceRock) -> FloatArray:
    """Return the array (`thickness` [m], kerogen content, oil saturation, water saturation) for a layer of `rock`."""
    return np.array([thickness, rock.kerogen, rock.oil, rock.water])


def _bounds(given: ArrayLike, key: str) -> tuple[float, float]:
    """Return (lower, upper) from a pair of bounds, or the same number twice from a single fixed value.

    Raise an InputError that names the argument `key` unless `given` is one or two numbers with 0 <= lower <= upper.
    """
    values = checks.numbers(given, key).ravel()
    if len(values) > 2 or not 0 <= values[0] <= values[-1]:
        shown = ", ".join(f"{each:g}" for each in values[:4])
        raise InputError(f"{shown} is not a range; give a lower and an upper bound from 0 up, or one fixed value", key)
    return values[0], values[-1]
