"""Coefficients as columns of numbers, with the angle changing fastest."""

from collections.abc import Mapping

import numpy as np

from wavesim.analytic.reflection import Coefficients
from wavesim.arrays import Array
from wavesim.processing.measurement import Measurement


def columns_of(found: Coefficients, exact: Coefficients | None = None) -> dict[str, Array]:
    """Where each value belongs and its two parts; and, if it was measured, the `exact` one and how far to trust it.

    `supported` is 1 if all of a row's values are.
    """
    place = {"slowness": found.slowness} if found.angle is None else {"angle": found.angle}
    columns = (
        place | {"frequency": found.frequency} | _parts(found.values) | _parts(exact.values if exact else {}, "exact_")
    )
    if isinstance(found, Measurement):
        columns["supported"] = np.all(list(found.supported.values()), axis=0).astype(int)
        columns["slowness"] = found.slowness.real
        for suffix, details in (("supported", found.supported), ("error", found.uncertainty), ("peak", found.peak)):
            columns |= {f"{name}_{suffix}": values for name, values in details.items()}
    return {name: np.ravel(values) for name, values in columns.items()}


def _parts(values: Mapping[str, Array], prefix: str = "") -> dict[str, Array]:
    parts = {"re": np.real, "im": np.imag}
    # Adding zero turns -0.0 into 0.0.
    return {
        f"{prefix}{name}_{suffix}": part(array) + 0.0
        for name, array in values.items()
        for suffix, part in parts.items()
    }
