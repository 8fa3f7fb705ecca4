"""Reading the user's unknowns: which numbers of a model their names stand for, and their ranges and priors."""

from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import product
from typing import Any

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.model import Model, find_layer, graded_rock_of, thicknesses_of
from wavesim.earth.rock.material import OTHER_FORMS, Q_KEYS, THOMSEN_KEYS
from wavesim.earth.rock.source_rock import SourceRock
from wavesim.errors import InputError, errors_under, suggestion
from wavesim.inverse.layered.unknowns import FRACTIONS, GRADIENTS, SIGNED, FitUnknowns, Unknown
from wavesim.schema import Number, Positive, Spec

_KEYS = ("thickness", "density", *THOMSEN_KEYS, *OTHER_FORMS, *Q_KEYS, *FRACTIONS, *GRADIENTS)
_OF_SOLIDS = ("vs", "epsilon", "delta", "gamma", "qs", "q_shear", "v55", "v66", "c55", "c66", "gradient.vs")
_PROBED = ("thickness", "vp", "vs", "density", "epsilon", "delta", *Q_KEYS, "kerogen", "oil")
_MOST_UNKNOWNS, _MOST_PROBED_LAYERS = 500, 12
_SIGMAS = 3.0  # how far a prior may move to make another unknown's range possible


class _Prior(Spec):
    """What a user says about one unknown: a `range` to search, a Gaussian prior's `sigma`, or both."""

    range: tuple[Number, Number] | None = None
    sigma: Positive | None = None
    shared: bool = False


def unknowns_of(model: Model, given: Any) -> tuple[FitUnknowns, list[str]]:
    """Build a model's unknowns from the user's dict of names and priors, with notes on any start that was moved.

    Raise an InputError that names the entry at fault.
    """
    if not isinstance(given, Mapping) or not given:
        advice = 'give a dict such as {"shale.thickness": (5, 150), "*.vp": {"sigma": "3%"}}'
        raise InputError(f"{'is empty' if isinstance(given, Mapping) else 'is not a dict'}; {advice}", "unknowns")
    found, taken = [], set[tuple[int, str]]()
    # A layer that is named overrides a pattern that matches it.
    for name, prior in sorted(_flattened(given), key=lambda entry: "*" in entry[0]):
        with errors_under(f"unknowns.{name}"):
            layers, key = _resolved(model, name)
            if "*" not in name and (layers[0], key) in taken:
                raise InputError("is given twice; remove one")
            layers = [index for index in layers if (index, key) not in taken]
            taken |= {(index, key) for index in layers}
            if any({(index, "kerogen"), (index, "porosity")} <= taken for index in layers):
                raise InputError("kerogen and porosity set each other; remove one")
            if layers and ("*" not in name or (isinstance(prior, Mapping) and prior.get("shared") is True)):
                found.append(_unknown(model, name, key, layers, prior))
            else:
                found += [_unknown(model, _name(model, index, key), key, [index], prior) for index in layers]
    if len(found) > _MOST_UNKNOWNS:
        problem = f"there are {len(found):,}, over the limit of {_MOST_UNKNOWNS}"
        raise InputError(f"{problem}; use thicker layers, or make a pattern shared", "unknowns")
    _require_possible(unknowns := FitUnknowns(model, tuple(found)))
    moved = [each for each in found if _value(model, each.targets[0][0], each.key) != each.start]
    return unknowns, [
        f"{each.name} starts from {each.start:.4g}, as the model's is outside its range" for each in moved
    ]


def fixed_numbers(model: Model, unknowns: Sequence[Unknown]) -> list[Unknown]:
    """List the numbers of a `model` that are not among the `unknowns`, to ask whether freeing one would help a fit.

    Each has a sigma of a tenth. Of many layers, only those that have unknowns and the thickest others are taken.
    """
    taken = {(index, each.key.replace("porosity", "kerogen")) for each in unknowns for index, _ in each.targets}
    ranks, found = thicknesses_of(model).copy(), []
    ranks[[index for index, _ in taken]] = np.inf
    for index, key in product(sorted(np.argsort(-ranks, kind="stable")[:_MOST_PROBED_LAYERS].tolist()), _PROBED):
        if (index, key) in taken or _objection(model, index, key) or (value := _value(model, index, key)) is None:
            continue
        sigma = 0.1 if key in SIGNED else 0.1 * value or 0.1
        found.append(Unknown(_name(model, index, key), key, ((index, 1.0),), value, *_limits(key, value), sigma, False))
    return found


def _name(model: Model, index: int, key: str) -> str:
    """Return the name of one layer's `key`, by the layer's number from 1 if it has no name of its own."""
    name = model.layers[index].name
    return f"{name if name and sum(each.name == name for each in model.layers) == 1 else index + 1}.{key}"


def _flattened(given: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the (dotted name, prior) pairs of the user's unknowns, which TOML nests if a name has no quotes."""
    for name, prior in given.items():
        is_table = isinstance(prior, Mapping) and prior and "range" not in prior
        if is_table and all(isinstance(each, Mapping | list | tuple) for each in prior.values()):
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
    is_numbered = label not in names and label.isdecimal()
    if is_numbered and not 1 <= int(label) <= len(names):
        raise InputError(f"there is no layer {label}; count from 1 to {len(names)}")
    index = int(label) - 1 if is_numbered else find_layer(names, label)
    if objection := _objection(model, index, key):
        raise InputError(objection)
    return [index], key


def _has(model: Model, index: int, key: str) -> bool:
    """Whether the layer with this `index` has a `key`, so that a pattern such as "*.epsilon" includes it."""
    layer = model.layers[index]
    if _objection(model, index, key) or _value(model, index, key) is None:
        return False
    if key in GRADIENTS:
        return getattr(layer.gradient, key.removeprefix("gradient."), None) is not None
    return key not in SIGNED or bool(_value(model, index, key)) or getattr(layer.material, key) is not None


def _objection(model: Model, index: int, key: str) -> str | None:
    """Return why the `key` of the layer with this `index` cannot be unknown, with a remedy, or None if it can."""
    layer, material = model.layers[index], model.layers[index].material
    if key == "thickness":
        is_last = index == len(model.layers) - 1
        return "the last layer goes on downward, and has no thickness; add a layer under it" if is_last else None
    if isinstance(material, SourceRock):
        return None if key in FRACTIONS else f"a source rock has no {key}; use thickness, {', '.join(FRACTIONS)}"
    if key in FRACTIONS:
        return "the layer is not a source rock; give it source_rock = { porosity = 0.3 } in place of its properties"
    if key in _OF_SOLIDS and not layer.vs:
        return f"the layer is a fluid, which has no {key}; fit vp, density or qp, or give it a vs"
    if key in Q_KEYS:
        other = Q_KEYS[2:] if key in Q_KEYS[:2] else Q_KEYS[:2]
        if any(getattr(material, each) for each in other):
            return f"the layer's Q is given as {' and '.join(other)}; name one of those"
        return None if model.attenuation else "a Q needs a reference frequency; add an [attenuation] table"
    if key in (*OTHER_FORMS, *GRADIENTS) and getattr(material, own := key.removeprefix("gradient.")) is None:
        return f"the layer is not given by {own}; use one of the keys that it has"
    if key in THOMSEN_KEYS and material.vp is None and graded_rock_of(layer):
        return "the layer and its gradient are given by other keys; name one of those"
    return None


def _value(model: Model, index: int, key: str) -> float | None:
    """Return the number `key` of the layer with this `index`, or None for a Q that is infinite."""
    layer = model.layers[index]
    if key == "thickness":
        return float(thicknesses_of(model)[index]) if layer.thickness is None else layer.thickness
    if key in GRADIENTS:
        return getattr(layer.gradient, key.removeprefix("gradient."), None) or 0.0
    value = getattr(layer if key in (*THOMSEN_KEYS, "density") else layer.material, key)
    return None if value == np.inf else value


def _limits(key: str, value: float) -> tuple[float, float]:
    """Return the bounds that a number `key` must keep to whatever its prior, given its starting `value`."""
    if key in FRACTIONS:
        return 0.0, 1.0
    return -np.inf if key in SIGNED else 0.0 if key == "thickness" else 0.01 * value, np.inf


def _prior(given: Any, value: float | None) -> _Prior:
    """Read what the user has `given` for an unknown whose `value` in the model is this: a range, or a dict."""
    keys = dict(given) if isinstance(given, Mapping) else {"range": given}
    if "range" in keys:
        if not isinstance(ends := keys["range"], list | tuple | np.ndarray) or len(ends) != 2:
            raise InputError(f'{ends!r} is not a range; give (lowest, highest), or a prior such as {{"sigma": "3%"}}')
        keys["range"] = tuple(ends)
    if isinstance(sigma := keys.get("sigma"), str) and sigma.strip().endswith("%"):
        if not value:
            problem = f"is {'infinite' if value is None else 0} in the model, so {sigma} of it means nothing"
            raise InputError(f"{problem}; give a number", "sigma")
        percentage: dict[str, Any] = {"sigma": sigma.strip().removesuffix("%").strip()}
        keys["sigma"] = abs(value) * (_Prior(**percentage).sigma or 0) / 100
    prior = _Prior(**keys)
    if prior.range is None and (prior.sigma is None or value is None):
        raise InputError(
            f"needs a range{', as the layer has no such Q to start from' if prior.sigma else ' or a sigma'}"
        )
    return prior


def _unknown(model: Model, name: str, key: str, layers: list[int], given: Any) -> Unknown:
    """Build the unknown `key` that the `layers` share, from what the user has `given` for it."""
    first, *others = (_value(model, index, key) for index in layers)
    prior = _prior(given, first)
    low, high = prior.range or _limits(key, first or 0.0)
    if low >= high:
        raise InputError(f"the range from {low:g} to {high:g} is empty; give (lowest, highest), or remove it")
    if low <= 0 and key in (*Q_KEYS, "vs", "v55", "c55"):
        raise InputError(f"{low:g}, an end of its range, makes the rock impossible or a fluid; start the range above 0")
    start = float(np.clip(np.sqrt(low * high) if first is None else first, low, high))
    ratios = [1.0, *((each or first) / first if first and key not in SIGNED else 1.0 for each in others)]
    targets = tuple(zip(layers, ratios, strict=True))
    return Unknown(name, key, targets, start, low, high, prior.sigma or np.inf, prior.range is not None)


def _require_possible(unknowns: FitUnknowns) -> None:
    """Raise an InputError if the rock cannot exist at the start, or at an end of a range whatever the other unknowns.

    An end may need other values of the layer's other unknowns, as a high vs needs a high vp.
    """
    for number in np.flatnonzero(unknowns.is_searched).tolist():
        for end in (unknowns.low[number], unknowns.high[number]):
            if not any(map(unknowns.is_possible, _corners(unknowns, number, end))):
                each, error = unknowns.each[number], _error_at(unknowns, next(_corners(unknowns, number, end)))
                problem = f"{each.coordinate(end):g}, an end of its range, makes the rock impossible ({error})"
                advice = "narrow the range, or give that layer's other numbers ranges too"
                raise InputError(f"{problem}; {advice}", f"unknowns.{each.name}")
    if error := _error_at(unknowns, unknowns.start):
        problem = f"the ranges move the start to an impossible rock ({error})"
        raise InputError(f"{problem}; give the model values within them", "unknowns")


def _error_at(unknowns: FitUnknowns, point: FloatArray) -> InputError | None:
    """Return the error that says why the rock at `point` cannot exist, or None if it can."""
    try:
        unknowns.model_at(point)
    except InputError as error:
        return error
    return None


def _corners(unknowns: FitUnknowns, number: int, end: float) -> Iterator[FloatArray]:
    """Yield the start with the unknown `number` at `end`, and then with one or two more of its layers' at theirs."""
    members = (unknowns.by_layer[index] for index, _ in unknowns.each[number].targets)
    others = sorted({other for each in members for other, _ in each} - {number})
    reach = np.where(unknowns.is_searched, np.inf, _SIGMAS * unknowns.scale)
    sides = np.maximum(unknowns.low, unknowns.start - reach), np.minimum(unknowns.high, unknowns.start + reach)
    moves = [{}, *({other: side[other]} for other in others for side in sides)]
    for first, second in product(moves, moves if len(others) < 10 else moves[:1]):
        changes = first | second | {number: end}
        yield np.array([changes.get(index, start) for index, start in enumerate(unknowns.start)])
