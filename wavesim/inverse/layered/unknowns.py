"""The unknown numbers of a flat model: their names, ranges and priors, and the model that a set of values gives."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.earth.layers.gradient import Gradient
from wavesim.earth.layers.layer import Layer
from wavesim.earth.model import Model, find_layer, graded_rock_of, layer_label, thicknesses_of
from wavesim.earth.rock.material import OTHER_FORMS, Q_KEYS, THOMSEN_KEYS
from wavesim.earth.rock.source_rock import SourceRock
from wavesim.errors import InputError, errors_under, suggestion
from wavesim.schema import Number, Positive, Spec

_FRACTIONS = ("kerogen", "porosity", "oil", "water")
_GRADIENTS = tuple(f"gradient.{key}" for key in Gradient.model_fields)
_SIGNED = ("epsilon", "delta", "gamma", "c13", *_GRADIENTS)
_SHEAR = ("vs", "epsilon", "delta", "gamma", "qs", "q_shear", "v55", "v66", "c55", "c66", "gradient.vs")
_KEYS = ("thickness", "density", *THOMSEN_KEYS, *OTHER_FORMS, *Q_KEYS, *_FRACTIONS, *_GRADIENTS)
_PROBED = ("thickness", "vp", "vs", "density", "epsilon", "delta", *Q_KEYS, "kerogen", "oil")
_MOST_UNKNOWNS, _MOST_PROBED_LAYERS = 500, 12
_SIGMAS = 3.0  # how far a prior may move to make another unknown's range possible
_FLAT = 1e-12  # 1/s; the gradient that stands for 0, so that the layer is still cut into slices


class _Prior(Spec):
    """What a user says about one unknown: a `range` to search, a Gaussian prior's `sigma`, or both."""

    range: tuple[Number, Number] | None = None
    sigma: Positive | None = None
    shared: bool = False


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

    def coordinate(self, value: Any) -> Any:
        """Convert a `value` to the coordinate in which it is fitted, or back: -1 / Q for a range of Q, or else itself."""
        return -1 / value if self.key in Q_KEYS and self.sigma == np.inf else value


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The unknown numbers of a `model`. A "point" is an array of their coordinates (see `Unknown.coordinate`)."""

    model: Model
    each: tuple[Unknown, ...]

    @classmethod
    def of(cls, model: Model, given: Any) -> "Unknowns":
        """Build the unknowns from the user's dict of names and priors, or raise an InputError that names the bad one."""
        if not isinstance(given, Mapping) or not given:
            advice = 'give a dict such as {"shale.thickness": (5, 150), "*.vp": {"sigma": "3%"}}'
            raise InputError(f"{'is empty' if isinstance(given, Mapping) else 'is not a dict'}; {advice}", "unknowns")
        entries, found, taken = list(_flattened(given)), [], set()
        # A layer that is named overrides a pattern that matches it.
        for name, prior in sorted(entries, key=lambda entry: "*" in entry[0]):
            with errors_under(f"unknowns.{name}"):
                layers, key = _resolved(model, name)
                if "*" not in name and (layers[0], key) in taken:
                    raise InputError("is given twice; remove one")
                layers = [index for index in layers if (index, key) not in taken]
                taken |= {(index, key) for index in layers}
                is_shared = isinstance(prior, Mapping) and prior.get("shared") and len(layers) > 1
                for members in [layers] if is_shared else [[index] for index in layers]:
                    label = name if is_shared else f"{layer_label(model.layers[members[0]].name, members[0])}.{key}"
                    found.append(_unknown(model, label, key, members, prior))
        if len(found) > _MOST_UNKNOWNS:
            problem = f"there are {len(found):,}, over the limit of {_MOST_UNKNOWNS}"
            raise InputError(f'{problem}; use thicker layers, or give a pattern "shared": true', "unknowns")
        if both := [index for index, key in taken if key == "kerogen" and (index, "porosity") in taken]:
            label = layer_label(model.layers[both[0]].name, both[0])
            raise InputError("sets the porosity too; remove one of the two", f"unknowns.{label}.kerogen")
        return cls(model, tuple(found))._checked()

    def probes(self) -> list[Unknown]:
        """List the model's fixed numbers, as unknowns with no prior, to ask whether freeing one would improve a fit.

        Of a model with many layers, only those that have unknowns and the thickest others are taken.
        """
        taken = {(index, each.key) for each in self.each for index, _ in each.targets}
        ranks = np.where(
            [index in self._by_layer for index in range(len(self.model.layers))], np.inf, thicknesses_of(self.model)
        )
        found = []
        for index in sorted(np.argsort(-ranks, kind="stable")[:_MOST_PROBED_LAYERS].tolist()):
            layer = self.model.layers[index]
            for key in _PROBED:
                is_free = (index, key) in taken or (key == "kerogen" and (index, "porosity") in taken)
                if (
                    not is_free
                    and not _objection(self.model, index, key)
                    and (value := _value(self.model, index, key)) is not None
                ):
                    name, (low, high) = f"{layer_label(layer.name, index)}.{key}", _limits(key, value)
                    found.append(Unknown(name, key, ((index, 1.0),), value, low, high, 0.1 * abs(value) or 0.1, False))
        return found

    @property
    def notes(self) -> list[str]:
        """A note for each unknown that does not start from the model's value, as that lies outside its range."""
        moved = (each for each in self.each if _value(self.model, each.targets[0][0], each.key) != each.start)
        return [
            f"{each.name} starts from {each.start:.4g}, as the model has no value within its range" for each in moved
        ]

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

    def values(self, point: Any) -> FloatArray:
        """Convert a `point` to the unknowns' values in their own units, or those values to a point."""
        return np.array([each.coordinate(number) for each, number in zip(self.each, point, strict=True)])

    def model_at(self, point: FloatArray, sliced: bool = True) -> Model:
        """Return the model with its unknowns at `point`. Raise an InputError if no such rock can exist.

        If it is to be `sliced`, a gradient of 0 is made tiny, so that a small change of it gives as many slices.
        """
        return _model_with(self, tuple(self.values(point).tolist()), sliced)

    def _layers_with(self, values: Sequence[float], sliced: bool) -> list[Layer]:
        """Return the model's layers with these `values` of the unknowns. See `model_at` for `sliced`."""
        layers = list(self.model.layers)
        for index, members in self._by_layer.items():
            changes = [(self.each[number].key, ratio * values[number]) for number, ratio in members]
            changes = [(key, value or _FLAT * (sliced and key in _GRADIENTS)) for key, value in changes]
            with errors_under(f"layers.{layer_label(layers[index].name, index)}"):
                layers[index] = _changed(layers[index], tuple(changes))
        return layers

    def is_possible(self, point: FloatArray) -> bool:
        """Whether a rock with the unknowns at `point` can exist."""
        try:
            self.model_at(point)
        except InputError:
            return False
        return True

    def nearest_possible(self, point: FloatArray, possible: FloatArray) -> FloatArray:
        """Return `point`, with the unknowns of each impossible layer moved toward the point `possible` until it can exist."""
        if self.is_possible(point):
            return point
        for members in self._by_layer.values():
            step = np.zeros(len(point))
            numbers = [number for number, _ in members]
            step[numbers] = (point - possible)[numbers]
            good, bad = (1.0, 1.0) if self.is_possible(possible + step) else (0.0, 1.0)
            while bad - good > 0.02:
                middle = (good + bad) / 2
                good, bad = (middle, bad) if self.is_possible(possible + middle * step) else (good, middle)
            possible = possible + good * step
        return possible

    @cached_property
    def _by_layer(self) -> dict[int, list[tuple[int, float]]]:
        """For each layer that has unknowns, their indices and the ratio of that layer's number to each."""
        found: dict[int, list[tuple[int, float]]] = {}
        for number, each in enumerate(self.each):
            for index, ratio in each.targets:
                found.setdefault(index, []).append((number, ratio))
        return found

    def _checked(self) -> "Unknowns":
        """Return the unknowns, with a start that is possible. Raise an InputError if an end of a range never is.

        An end may need other values of the layer's other unknowns, as a high vs needs a high vp.
        """
        each = self.each
        for number in np.flatnonzero(self.is_searched):
            for end in (self.low[number], self.high[number]):
                points = list(self._corners(number, end))
                if not any(map(self.is_possible, points)):
                    try:
                        self.model_at(points[0])
                    except InputError as error:
                        problem = f"{each[number].coordinate(end):g}, an end of its range, makes the rock impossible"
                        advice = "narrow the range, or give that layer's other numbers ranges too"
                        raise InputError(f"{problem} ({error}); {advice}", f"unknowns.{each[number].name}") from None
        try:
            self.model_at(self.start)
        except InputError as error:
            problem = f"the ranges move the start to an impossible rock ({error})"
            raise InputError(f"{problem}; give the model values within them", "unknowns") from None
        return self

    def _corners(self, number: int, end: float) -> Iterator[FloatArray]:
        """Yield the start with the unknown `number` at `end`, and then also with one or two of its layers' others at theirs."""
        layers = {index for index, _ in self.each[number].targets}
        others = sorted({other for index in layers for other, _ in self._by_layer[index]} - {number})
        reach = np.where(self.is_searched, np.inf, _SIGMAS * self.scale)
        limits = np.maximum(self.low, self.start - reach), np.minimum(self.high, self.start + reach)
        moves: list[Sequence[tuple[int, float]]] = [
            [],
            *([(other, side[other])] for other in others for side in limits),
        ]
        for first, second in product(moves, moves if len(others) < 10 else moves[:1]):
            point = self.start.copy()
            for index, value in (*first, *second, (number, end)):
                point[index] = value
            yield point


def _flattened(given: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the (dotted name, prior) pairs of the user's unknowns, which TOML nests if a name has no quotes."""
    for name, prior in given.items():
        if (
            isinstance(prior, Mapping)
            and prior
            and all(isinstance(each, Mapping | list | tuple) for each in prior.values())
            and "range" not in prior
        ):
            yield from _flattened(prior, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", prior


def _resolved(model: Model, name: str) -> tuple[list[int], str]:
    """Return the indices of the layers, and the key, that a name such as "shale.vp" or "*.gradient.vp" stands for."""
    label, _, key = name.replace(".source_rock.", ".").rpartition(".")
    if label.endswith(".gradient"):
        label, key = label.removesuffix(".gradient"), f"gradient.{key}"
    if not label:
        raise InputError('does not name a layer and a key; write for instance "shale.thickness", or "*.vp"')
    if key not in _KEYS:
        raise InputError(f"{key!r} is not a number that can be fitted; {suggestion(key, _KEYS)}")
    names = [layer.name for layer in model.layers]
    label = label if label in names else label.removeprefix("layers.")
    if "*" in label and label not in names:
        matched = [index for index, each in enumerate(names) if fnmatchcase(each, label)]
        if not (layers := [index for index in matched if _has(model, index, key)]):
            raise InputError(f"matches no layer that has {key}; name a layer, or give it that key in the model")
        return layers, key
    if label not in names and label.isdecimal():
        if not 1 <= int(label) <= len(names):
            raise InputError(f"there is no layer {label}; count from 1 to {len(names)}")
        index = int(label) - 1
    else:
        index = find_layer(names, label)
    if objection := _objection(model, index, key):
        raise InputError(objection)
    return [index], key


def _has(model: Model, index: int, key: str) -> bool:
    """Whether the layer with this `index` has a `key`, so that a pattern such as "*.epsilon" includes it."""
    layer = model.layers[index]
    if _objection(model, index, key) or _value(model, index, key) is None:
        return False
    if key in _GRADIENTS:
        return getattr(layer.gradient, key.removeprefix("gradient."), None) is not None
    return key not in _SIGNED or bool(_value(model, index, key)) or getattr(layer.material, key) is not None


def _objection(model: Model, index: int, key: str) -> str:
    """Return why the `key` of the layer with this `index` cannot be unknown, with a remedy, or "" if it can."""
    layer, material = model.layers[index], model.layers[index].material
    if key == "thickness":
        return "the last layer goes on downward, and has no thickness; add a layer under it" * (
            index == len(model.layers) - 1
        )
    if isinstance(material, SourceRock):
        return f"a source rock has no {key} of its own; use thickness, {', '.join(_FRACTIONS)}" * (
            key not in _FRACTIONS
        )
    if key in _FRACTIONS:
        return "the layer is not a source rock; give it source_rock = { porosity = 0.3 } in place of its properties"
    if key in _SHEAR and not layer.vs:
        return f"the layer is a fluid, which has no {key}; fit vp, density or qp, or give it a vs"
    if key in Q_KEYS:
        other = Q_KEYS[2:] if key in Q_KEYS[:2] else Q_KEYS[:2]
        if any(getattr(material, each) for each in other):
            return f"the layer's Q is given as {' and '.join(other)}; name one of those"
        return "the model has no reference frequency for a Q; add an [attenuation] table" * (model.attenuation is None)
    if key in (*OTHER_FORMS, *_GRADIENTS) and getattr(material, own := key.removeprefix("gradient.")) is None:
        return f"the layer is not given by {own}; use one of the keys that it has"
    return "the layer's gradient is in other keys; name one of those" * bool(
        key in THOMSEN_KEYS and material.vp is None and graded_rock_of(layer)
    )


def _value(model: Model, index: int, key: str) -> float | None:
    """Return the number `key` of the layer with this `index`, or None for a Q that is infinite."""
    layer = model.layers[index]
    if key == "thickness":
        return float(thicknesses_of(model)[index]) if layer.thickness is None else layer.thickness
    if key in _GRADIENTS:
        return getattr(layer.gradient, key.removeprefix("gradient."), None) or 0.0
    value = getattr(layer if key in (*THOMSEN_KEYS, "density") else layer.material, key)
    return None if value == np.inf else value


def _limits(key: str, value: float) -> tuple[float, float]:
    """Return the bounds that a number `key` must keep to whatever its prior, given its starting `value`."""
    if key in _FRACTIONS:
        return 0.0, 1.0
    return -np.inf if key in _SIGNED else 0.0 if key == "thickness" else 0.01 * value, np.inf


def _unknown(model: Model, name: str, key: str, layers: list[int], given: Any) -> Unknown:
    """Build the unknown `key` that the `layers` share, from what the user has `given`: a range or a dict."""
    values = [_value(model, index, key) for index in layers]
    keys = dict(given) if isinstance(given, Mapping) else {"range": given}
    if "range" in keys and not (isinstance(keys["range"], list | tuple | np.ndarray) and len(keys["range"]) == 2):
        raise InputError(
            f'{keys["range"]!r} is not a range; give (lowest, highest), or a prior such as {{"sigma": "3%"}}'
        )
    if isinstance(sigma := keys.get("sigma"), str) and sigma.strip().endswith("%"):
        if not values[0]:
            raise InputError(
                f"is {'infinite' if values[0] is None else 0} in the model, so {sigma} of it means nothing; give a number",
                "sigma",
            )
        keys["sigma"] = abs(values[0]) * (_Prior(sigma=sigma.strip().removesuffix("%")).sigma or 0) / 100  # type: ignore[arg-type]
    prior = _Prior(**keys | ({"range": tuple(keys["range"])} if "range" in keys else {}))
    if prior.range is None and (prior.sigma is None or values[0] is None):
        raise InputError(
            "needs a range" + (", as the layer has no such Q to start from" if prior.sigma else " or a sigma")
        )
    low, high = prior.range or _limits(key, values[0] or 0.0)
    if low >= high:
        raise InputError(f"the range from {low:g} to {high:g} is empty; give (lowest, highest)")
    if low <= 0 and key in (*Q_KEYS, "vs", "v55", "c55") and prior.range:
        raise InputError(f"{low:g}, an end of its range, makes the rock impossible or a fluid; start the range above 0")
    start = float(np.clip(np.sqrt(low * high) if values[0] is None else values[0], low, high))
    ratios = [(each or values[0]) / values[0] if values[0] and key not in _SIGNED else 1.0 for each in values]
    targets = tuple(zip(layers, ratios, strict=True))
    return Unknown(name, key, targets, start, low, high, prior.sigma or np.inf, prior.range is not None)


@lru_cache(maxsize=2)
def _model_with(unknowns: Unknowns, values: tuple[float, ...], sliced: bool) -> Model:
    """Return the model with these `values` of its `unknowns`. A model is often checked and then used, so it is cached."""
    return unknowns.model.replace(layers=unknowns._layers_with(values, sliced))


@lru_cache(maxsize=2000)
def _changed(layer: Layer, changes: tuple[tuple[str, float], ...]) -> Layer:
    """Return a `layer` with some (key, value) `changes`. Raise an InputError if its rock is then impossible."""
    keys: dict[str, Any] = {key: value for key, value in changes if key not in (*_FRACTIONS, *_GRADIENTS)}
    if "thickness" in keys:
        keys["base"] = None
    if rates := {key.removeprefix("gradient."): value for key, value in changes if key in _GRADIENTS}:
        keys["gradient"] = (layer.gradient or Gradient()).replace(**rates)
    if isinstance(layer.material, SourceRock):
        rock = {"oil": layer.material.oil, "water": layer.material.water}
        rock |= {key: value for key, value in changes if key in _FRACTIONS}
        if "kerogen" in rock:
            room = 1 - rock["oil"] - rock["water"]
            if not 0 <= (kerogen := rock.pop("kerogen")) <= room or room <= 0:
                problem = f"the saturations leave room for 0 to {max(room, 0):.3g}, as a fraction of the volume"
                raise InputError(problem, "kerogen")
            rock["porosity"] = kerogen / room
        keys["source_rock"] = rock
    return layer.replace(**keys)
