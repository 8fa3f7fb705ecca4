"""Checks on the arguments of the plane-wave functions."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavesim.arrays import Array, FloatArray
from wavesim.earth.model import Model, layer_index, layer_key
from wavesim.errors import InputError, suggestion
from wavesim.schema import normalise_word

_MOST_VALUES = 50_000_000


def choice(given: object, known: Iterable[str], key: str) -> Any:
    """Return the option that a user has `given` in its standard spelling, or raise an InputError if it is unknown.

    `known` lists the valid options, and `key` is the argument's name, for the message.
    """
    word = str(normalise_word(given))
    if word not in known:
        raise InputError(f"{given!r} is not known; {suggestion(word, known)}", key)
    return word


def numbers(given: ArrayLike | None, key: str, kind: type = float) -> Array:
    """Convert a user's argument to an array of type `kind`, or raise an InputError unless it is all finite numbers.

    An empty array is refused too. `key` is the argument's name, for the message.
    """
    try:
        if kind is float and np.iscomplexobj(given):  # type: ignore[arg-type]
            raise TypeError
        values: Array = np.asarray(given, dtype=kind)
    except (TypeError, ValueError):
        wanted = "real numbers" if kind is float else "numbers"
        raise InputError(f"must be {wanted}; give one or a sequence of them", key) from None
    if not values.size:
        raise InputError("is empty; give at least one value", key)
    _require(values, np.isfinite(values), key, "is not finite; give finite numbers")
    return values


def angles(given: ArrayLike | None, key: str = "angles") -> FloatArray:
    """Return angles [degrees] as an array, or raise an InputError unless they are numbers from 0 to 90.

    `key` is the argument's name, for the message.
    """
    values = numbers(given, key)
    _require(values, (values >= 0) & (values <= 90), key, "is outside 0 to 90; give degrees from the vertical")
    return values


def frequencies(given: ArrayLike) -> FloatArray:
    """Return frequencies [Hz] as an array, or raise an InputError unless they are finite, positive numbers."""
    values = numbers(given, "frequency")
    _require(values, values > 0, "frequency", "is not positive; give a frequency in Hz above 0")
    return values


def thicknesses(given: ArrayLike) -> FloatArray:
    """Return thicknesses [m] as an array, or raise an InputError unless they are finite numbers of 0 or more."""
    values = numbers(given, "thickness")
    _require(values, values >= 0, "thickness", "is negative; give 0 m or more")
    return values


def can_carry(model: Model, layer: int | str, wave: str, key: str = "incident") -> None:
    """Raise an InputError if `wave` is a shear wave ("sv" or "sh") and the model's `layer` is a fluid.

    `key` is the name of the argument that the message blames.
    """
    if wave != "p" and model.stiffness(layer, 1.0).is_fluid:
        fluid = layer_key(model, layer_index(model, layer))
        raise InputError(f"an {wave.upper()} wave cannot travel in a fluid ({fluid}); use p, or a solid there", key)


def outer(axes: Sequence[Array]) -> tuple[tuple[int, ...], list[Array]]:
    """Form every combination of the values in the arrays `axes`, as a meshgrid does.

    Returns the grid's shape, which is the inputs' shapes end to end, and one flat array for each input, with its value
    in every combination. Raises an InputError if there are too many combinations.
    """
    shape = tuple(size for axis in axes for size in axis.shape)
    if (count := math.prod(shape)) > _MOST_VALUES:
        raise InputError(f"{count:,} combinations are over the limit of {_MOST_VALUES:,}; ask for fewer at once")
    return shape, [grid.ravel() for grid in np.meshgrid(*(axis.ravel() for axis in axes), indexing="ij", copy=False)]


def _require(values: Array, valid: Array, key: str, problem: str) -> None:
    """Raise an InputError if the boolean mask `valid` is false for any of the `values`.

    The message names the argument `key`, and gives the first invalid value followed by the text `problem`.
    """
    if not valid.all():
        raise InputError(f"{values[~valid].flat[0]:g} {problem}", key)
