"""Coefficients as columns of numbers, with the angle changing fastest."""

from collections.abc import Callable

import numpy as np

from wavesim.analytic.reflection import Coefficients
from wavesim.arrays import Array
from wavesim.processing.measurement import Measurement


def columns_of(found: Coefficients, exact: Coefficients | None = None, magnitudes: bool = False) -> dict[str, Array]:
    """Where each value belongs, and its two parts or its magnitude; if it was measured, also how far to trust it.

    `supported` is 1 if all of a row's values are.
    """
    columns: dict[str, Array] = {"slowness": found.slowness} if found.angle is None else {"angle": found.angle}
    columns["frequency"] = found.frequency
    columns |= value_columns(found, exact, magnitudes)
    if isinstance(found, Measurement):
        columns["supported"] = np.all(list(found.supported.values()), axis=0).astype(int)
        columns["slowness"] = found.slowness.real
        for suffix, details in (("supported", found.supported), ("error", found.uncertainty), ("peak", found.peak)):
            columns |= {f"{name}_{suffix}": values for name, values in details.items()}
    return {name: np.ravel(values) for name, values in columns.items()}


def value_columns(found: Coefficients, exact: Coefficients | None = None, magnitudes: bool = False) -> dict[str, Array]:
    """The coefficients alone, as rpp_re and rpp_im or as rpp_abs, and then the exact ones; not yet flattened."""
    parts: dict[str, Callable[[Array], Array]] = {"abs": np.abs} if magnitudes else {"re": np.real, "im": np.imag}
    named = {**found.values, **{f"exact_{name}": each for name, each in (exact.values if exact else {}).items()}}
    # Adding zero turns -0.0 into 0.0.
    return {f"{name}_{key}": part(each) + 0.0 for name, each in named.items() for key, part in parts.items()}
