"""Coefficients as columns of numbers."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from wavesim.analytic.reflection import Coefficients
from wavesim.arrays import Array
from wavesim.io.atomic import staged_file
from wavesim.processing.measurement import Measurement


def coefficient_columns(found: Coefficients) -> dict[str, Array]:
    """angle, frequency, and the real and imaginary part of each coefficient, with the angle changing fastest."""
    return {
        "angle": np.ravel(np.asarray(found.angle)),
        "frequency": found.frequency.ravel(),
        **split_complex(found.values),
    }


def measurement_columns(measured: Measurement, exact: Coefficients | None) -> dict[str, Array]:
    """The measured and the exact coefficients; `supported`, 1 if all of a row's are; and each one's own details."""
    columns = coefficient_columns(measured) | split_complex(exact.values if exact else {}, "exact_")
    columns["supported"] = np.all(list(measured.supported.values()), axis=0).ravel().astype(int)
    columns["slowness"] = measured.slowness.real.ravel()
    for suffix, details in (
        ("supported", measured.supported),
        ("error", measured.uncertainty),
        ("peak", measured.peak),
    ):
        columns |= {f"{name}_{suffix}": values.ravel() for name, values in details.items()}
    return columns


def split_complex(values: Mapping[str, Array], prefix: str = "") -> dict[str, Array]:
    parts = {"re": np.real, "im": np.imag}
    # Adding zero turns -0.0 into 0.0.
    return {
        f"{prefix}{name}_{suffix}": part(array).ravel() + 0.0
        for name, array in values.items()
        for suffix, part in parts.items()
    }


def write_csv(columns: Mapping[str, Array], path: Path) -> None:
    with staged_file(path) as draft, draft.open("w", encoding="ascii") as file:
        np.savetxt(file, np.column_stack(list(columns.values())), "%.15g", ",", header=",".join(columns), comments="")
