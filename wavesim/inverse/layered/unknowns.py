"""The unknown numbers of a flat model, with their ranges and priors, and the model that a set of values gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.earth.layers.gradient import Gradient
from wavesim.earth.layers.layer import Layer
from wavesim.earth.model import Model, layer_key
from wavesim.earth.rock.material import Q_KEYS
from wavesim.earth.rock.source_rock import SourceRock
from wavesim.errors import InputError, errors_under

FRACTIONS = ("kerogen", "porosity", "oil", "water")
GRADIENTS = tuple(f"gradient.{key}" for key in Gradient.model_fields)
SIGNED = ("epsilon", "delta", "gamma", "c13", *GRADIENTS)  # the keys that may be negative
_FLAT = 1e-12  # 1/s; the gradient that stands for 0, so that the layer is still cut into slices


@dataclass(frozen=True)
class Unknown:
    """One unknown number: the `key` of the layers in `targets`, where each has this number times a fixed ratio.

    It starts at `start` and stays from `low` to `high`. `sigma` is that of its prior, and infinite if it has none. If
    it `is_searched` the user gave the bounds, and the whole range between them is searched.
    """

    name: str
    key: str
    targets: tuple[tuple[int, float], ...]
    start: float
    low: float
    high: float
    sigma: float
    is_searched: bool

    @property
    def is_signed(self) -> bool:
        """Whether a rock may have a negative value of this number."""
        return self.key in SIGNED

    def coordinate(self, value: Any) -> Any:
        """Convert a `value` to the coordinate in which it is fitted, or back: -1 / Q for a range of Q, else itself."""
        return -1 / value if self.key in Q_KEYS and self.sigma == np.inf else value


@dataclass(frozen=True, eq=False)
class FitUnknowns:
    """The unknown numbers of a `model`. A "point" is an array of their coordinates (see `Unknown.coordinate`)."""

    model: Model
    each: tuple[Unknown, ...]

    def __len__(self) -> int:
        return len(self.each)

    @cached_property
    def start(self) -> FloatArray:
        """The starting point, which is also the centre of the priors."""
        return self.values([each.start for each in self.each])

    @cached_property
    def low(self) -> FloatArray:
        """The lowest coordinate of each unknown."""
        return self.values([each.low for each in self.each])

    @cached_property
    def high(self) -> FloatArray:
        """The highest coordinate of each unknown."""
        return self.values([each.high for each in self.each])

    @cached_property
    def precision(self) -> FloatArray:
        """1 / sigma^2 of each unknown's prior, or 0 if it has none."""
        return np.array([each.sigma for each in self.each]) ** -2

    @cached_property
    def scale(self) -> FloatArray:
        """A step of ordinary size in each coordinate: its prior's sigma, or an eighth of its range if that is less."""
        return np.minimum([each.sigma for each in self.each], (self.high - self.low) / 8)

    @cached_property
    def is_searched(self) -> BoolArray:
        """A mask of the unknowns that have a range."""
        return np.array([each.is_searched for each in self.each])

    @cached_property
    def by_layer(self) -> dict[int, list[tuple[int, float]]]:
        """For each layer that has unknowns, their indices and the ratio of that layer's number to each."""
        found: dict[int, list[tuple[int, float]]] = {}
        for number, each in enumerate(self.each):
            for index, ratio in each.targets:
                found.setdefault(index, []).append((number, ratio))
        return found

    def values(self, point: Any) -> FloatArray:
        """Convert a `point` to the unknowns' values in their own units, or those values to a point."""
        return np.array([each.coordinate(number) for each, number in zip(self.each, point, strict=True)], float)

    def named(self, point: FloatArray) -> dict[str, float]:
        """Return the unknowns' values at `point`, by name."""
        return dict(zip((each.name for each in self.each), self.values(point).tolist(), strict=True))

    def model_at(self, point: FloatArray, sliced: bool = True) -> Model:
        """Return the model with its unknowns at `point`. Raise an InputError if no such rock can exist.

        If it is to be `sliced`, a gradient of 0 is made tiny, so that a small change of it gives as many slices.
        """
        return _model_with(self, tuple(self.values(point).tolist()), sliced)

    def is_possible(self, point: FloatArray) -> bool:
        """Whether a rock with the unknowns at `point` can exist."""
        try:
            self.model_at(point)
        except InputError:
            return False
        return True

    def nearest_possible(self, point: FloatArray, possible: FloatArray) -> FloatArray:
        """Return `point`, with the unknowns of each layer that cannot exist moved back toward the point `possible`."""
        if self.is_possible(point):
            return point
        for numbers in dict.fromkeys(tuple(number for number, _ in members) for members in self.by_layer.values()):
            step = np.where(np.isin(np.arange(len(point)), numbers), point - possible, 0)
            good, bad = (1.0, 1.0) if self.is_possible(possible + step) else (0.0, 1.0)
            while bad - good > 0.02:
                middle = (good + bad) / 2
                good, bad = (middle, bad) if self.is_possible(possible + middle * step) else (good, middle)
            possible = possible + good * step
        return possible


@lru_cache(maxsize=2)
def _model_with(unknowns: FitUnknowns, values: Sequence[float], sliced: bool) -> Model:
    """Return the model with these `values` of its `unknowns`. It is cached, as it is often checked and then used."""
    layers = list(unknowns.model.layers)
    for index, members in unknowns.by_layer.items():
        changes = [(unknowns.each[number].key, ratio * values[number]) for number, ratio in members]
        changes = [(key, value or _FLAT * (sliced and key in GRADIENTS)) for key, value in changes]
        with errors_under(layer_key(unknowns.model, index)):
            layers[index] = _changed(layers[index], tuple(changes))
    return unknowns.model.replace(layers=layers)


@lru_cache(maxsize=2000)
def _changed(layer: Layer, changes: tuple[tuple[str, float], ...]) -> Layer:
    """Return a `layer` with some (key, value) `changes`. Raise an InputError if its rock is then impossible."""
    keys: dict[str, Any] = {key: value for key, value in changes if key not in (*FRACTIONS, *GRADIENTS)}
    if "thickness" in keys:
        keys["base"] = None
    if rates := {key.removeprefix("gradient."): value for key, value in changes if key in GRADIENTS}:
        keys["gradient"] = (layer.gradient or Gradient()).replace(**rates)
    if isinstance(layer.material, SourceRock):
        rock = {"oil": layer.material.oil, "water": layer.material.water}
        rock |= {key: value for key, value in changes if key in FRACTIONS}
        if "kerogen" in rock:
            kerogen, room = rock.pop("kerogen"), 1 - rock["oil"] - rock["water"]
            if not 0 <= kerogen <= room + 1e-12 or room <= 0:
                problem = f"the saturations leave room for 0 to {max(room, 0):.3g}, as a fraction of the volume"
                raise InputError(problem, "kerogen")
            rock["porosity"] = min(kerogen / room, 1.0)
        keys["source_rock"] = rock
    return layer.replace(**keys)
