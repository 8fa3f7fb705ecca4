"""Reflection coefficients as a flat list of real numbers to fit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavesim.analytic import checks
from wavesim.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray
from wavesim.earth.rock.stiffness import Stiffness, complex_velocity
from wavesim.errors import InputError, refuse_misspelt_column

WAVES = ("pp", "ps")
REAL, IMAGINARY, MAGNITUDE = range(3)
_AXES = ("frequency", "angle", "slowness")
_VALUE_SUFFIXES = ("", "_re", "_im", "_abs")
_SUFFIXES = (*_VALUE_SUFFIXES, "_error", "_supported")
COLUMNS = (*_AXES, "supported", *(f"r{wave}{suffix}" for wave in WAVES for suffix in _SUFFIXES))
# The other columns that wavesim's commands write, which are ignored here.
OTHER_COLUMNS = re.compile(r"exact_.*|.*_peak|(t[psh][psh]|r[sh][psh])_.*")
MISSPELLING_CUTOFF = 0.8  # the similarity to a known column from which an unknown name counts as misspelt
_LOWEST_MAGNITUDE = -0.05  # Noise may take a small one a little under zero.
_LARGEST_COEFFICIENT = 20.0
_SINE_TOLERANCE = 0.03


@dataclass(frozen=True, eq=False)
class Observations:
    """The data of the inversion: PP and PS reflection coefficients as a flat list of real numbers.

    `frequency` [Hz], `angle` [degrees] and `slowness` [s/m] have an entry for each incident plane wave. The other
    arrays have one for each number: the `row` of its plane wave, its `wave` as an index into `WAVES`, its `part` (real,
    imaginary or magnitude), its `value`, and its standard `error`, which may be zero. Neighbours in the list are
    neighbours in angle.
    """

    frequency: FloatArray
    angle: FloatArray | None
    slowness: ComplexArray | None
    row: IntArray
    wave: IntArray
    part: IntArray
    value: FloatArray
    error: FloatArray

    @classmethod
    def of(cls, data: Mapping[str, Any], waves: Sequence[str], magnitudes: bool) -> "Observations":
        """Read reflection coefficients from a table of named columns into the real numbers that the inversion fits.

        `waves` holds "pp", "ps" or both. Values that are missing or flagged as unreliable are left out. A complex value
        gives its real and imaginary parts, or only its magnitude if `magnitudes` is true.
        """
        columns = _flattened(data)
        if "frequency" not in columns:
            raise InputError("is missing; add a column of frequencies in Hz", "frequency")
        if "angle" not in columns and "slowness" not in columns:
            raise InputError("is missing; add a column of angles in degrees, or of slownesses in s/m", "angle")
        order = np.lexsort([columns[name].real for name in reversed(_AXES) if name in columns])
        columns = {name: values[order] for name, values in columns.items()}
        numbers = [each for wave in waves for each in _numbers(columns, wave, waves, magnitudes)]
        if not numbers:
            wanted = " or ".join(f"r{wave}" for wave in waves)
            raise InputError(f"there is no {wanted}; give columns such as r{waves[0]}_re and _im, or r{waves[0]}_abs")
        row, wave, part, value, error = map(np.concatenate, zip(*numbers, strict=True))
        if not len(row):
            raise InputError(f"every row is empty or marked unsupported; {_advice_for_no_rows(columns, waves)}")
        used, row = np.unique(row, return_inverse=True)
        return cls(
            checks.frequencies(columns["frequency"][used]),
            checks.angles(columns["angle"][used], "angle") if "angle" in columns else None,
            checks.numbers(columns["slowness"][used], "slowness", complex) if "slowness" in columns else None,
            *(row, wave, part, value, error),
        )

    def with_angles_and_slownesses(self, top: Stiffness) -> "Observations":
        """Return the observed reflection coefficients with both angles of incidence and horizontal slownesses.

        Whichever is missing is derived from the P velocity of the top layer, whose stiffness is `top`. Raise an
        InputError if a slowness is too large to give an angle, or if both were given and they disagree.
        """
        if self.angle is None:
            assert self.slowness is not None
            if (sine := np.abs(self.slowness) * np.sqrt(np.abs(top.c11) / top.density)).max() > 1.01:
                largest = np.abs(self.slowness).max()
                raise InputError(f"{largest:g} is too large for the top layer; give s/m", "slowness")
            return replace(self, angle=np.degrees(np.arcsin(np.minimum(sine, 1))))
        speed = complex_velocity(top, "p", np.radians(self.angle))
        implied = np.sin(np.radians(self.angle)) / speed
        if self.slowness is None:
            return replace(self, slowness=implied)
        gaps = np.abs((self.slowness - implied).real * speed)
        if gaps[worst := gaps.argmax()] > _SINE_TOLERANCE:
            found = f"{self.slowness[worst].real:.4g} at {self.angle[worst]:g} degrees"
            problem = f"is {found}, where the model's top layer has {implied[worst].real:.4g} s/m"
            raise InputError(f"{problem}; correct that layer, or remove one of the two columns", "slowness")
        return self

    def where(self, kept: BoolArray) -> "Observations":
        """Return only the observed values for which `kept` is true, and drop frequencies and angles left unused."""
        used, row = np.unique(self.row[kept], return_inverse=True)
        changes: dict[str, Any] = {name: getattr(self, name)[kept] for name in ("wave", "part", "value", "error")}
        changes |= {name: values[used] for name in _AXES if (values := getattr(self, name)) is not None}
        return replace(self, row=row, **changes)

    def predicted_by(self, coefficients: ComplexArray) -> FloatArray:
        """Return the modelled counterpart of each observed value: a real part, an imaginary part or a magnitude.

        `coefficients` are the modelled reflection coefficients, as (PP and PS, incident plane waves, ...). The result
        is (observed values, ...).
        """
        values = coefficients[self.wave, self.row]
        picked, is_imaginary, is_magnitude = values.real.copy(), self.part == IMAGINARY, self.part == MAGNITUDE
        picked[is_imaginary], picked[is_magnitude] = values.imag[is_imaginary], np.abs(values[is_magnitude])
        return picked


def _flattened(data: Mapping[str, Any]) -> dict[str, Array]:
    """Return the recognised columns of a coefficient table, broadcast against each other and made one-dimensional.

    Raise an InputError for a column that is misspelt, is not numeric, or does not broadcast.
    """
    given = {}
    for name in map(str, data):
        if name in COLUMNS:
            try:
                values = np.asarray(data[name])
                given[name] = values.astype(complex if np.iscomplexobj(values) else float)
            except (TypeError, ValueError):
                raise InputError("must be numbers; give one for each row", name) from None
        elif not OTHER_COLUMNS.fullmatch(name):
            refuse_misspelt_column(name.lower(), COLUMNS, name, MISSPELLING_CUTOFF)
    try:
        return {name: each.ravel() for name, each in zip(given, np.broadcast_arrays(*given.values()), strict=True)}
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in given.items())
        raise InputError(f"the columns differ in shape ({shapes}); give one value of each for every row") from None


def _numbers(
    columns: Mapping[str, Array], wave: str, fitted: Sequence[str], magnitudes: bool
) -> list[tuple[Array, ...]]:
    """Extract the usable reflection coefficients of one `wave` ("pp" or "ps") from a table, as real numbers to fit.

    Return three tuples, for the real parts, the imaginary parts and the magnitudes; or [] if the table lacks this wave.
    Each holds five equally long arrays: table row, wave code, part code, value and standard error. `fitted` names all
    the waves being fitted, which decides what reliability flags apply. If `magnitudes` is true, complex values become
    magnitudes. Implausible values raise an InputError.
    """
    name, count = f"r{wave}", len(columns["frequency"])
    if not any(name + suffix in columns for suffix in _VALUE_SUFFIXES):
        return []
    whole, size = _values(columns, name, magnitudes)
    error = np.nan_to_num(columns.get(f"{name}_error", np.zeros(count)).real, posinf=np.inf)
    usable = _is_supported(columns, wave, fitted) & (error < np.inf)
    is_complex, is_magnitude = usable & ~np.isnan(whole), usable & np.isnan(whole) & ~np.isnan(size)
    if (error[usable] < 0).any():
        raise InputError(f"{error[usable].min():g} is negative; give a standard deviation", f"{name}_error")
    if (lowest := size[is_magnitude].min(initial=0)) < _LOWEST_MAGNITUDE:
        raise InputError(f"{lowest:g} is not a magnitude; drop the signs, or give {name}_re and {name}_im", name)
    if (largest := np.append(np.abs(whole[is_complex]), size[is_magnitude]).max(initial=0)) > _LARGEST_COEFFICIENT:
        raise InputError(f"{largest:g} is too large; give ratios of displacement, and leave missing ones empty", name)
    parts = (REAL, is_complex, whole.real), (IMAGINARY, is_complex, whole.imag), (MAGNITUDE, is_magnitude, size)
    return [
        (rows := np.flatnonzero(kept), 0 * rows + WAVES.index(wave), 0 * rows + part, values[kept], error[kept])
        for part, kept, values in parts
    ]


def _values(columns: Mapping[str, Array], name: str, magnitudes: bool) -> tuple[ComplexArray, FloatArray]:
    """Return two arrays from a table: the complex values of the coefficient `name` (such as "rpp"), and its magnitudes.

    They come from the columns NAME (or NAME_re and NAME_im) and NAME_abs, and are NaN where absent. If `magnitudes` is
    true, the complex values are converted and moved into the second array, which leaves the first all NaN.
    """
    nothing = np.full(len(columns["frequency"]), np.nan)
    whole, size = columns.get(name, nothing + 0j), columns.get(f"{name}_abs", nothing).real
    if f"{name}_re" in columns or f"{name}_im" in columns:
        for part in (f"{name}_re", f"{name}_im"):
            if part not in columns:
                raise InputError(f"is missing; give both parts, or magnitudes alone as {name}_abs", part)
        whole = columns[f"{name}_re"].astype(complex)
        whole.imag = columns[f"{name}_im"].real
    if magnitudes:
        return nothing + 0j, np.where(np.isnan(whole), size, np.abs(whole))
    if not np.iscomplexobj(whole):
        raise InputError(f"is real; call it {name}_abs if it holds magnitudes, or give {name}_re and {name}_im", name)
    return whole, size


def _is_supported(columns: Mapping[str, Array], wave: str, fitted: Sequence[str]) -> BoolArray:
    """Whether, in each row of a table, the reflection coefficient of `wave` ("pp" or "ps") is reliable enough to fit.

    It is not if the wave's own flag, such as "rpp_supported", is 0. Nor is it if the row's overall "supported" flag is
    0, unless that 0 is explained by the flag of a wave that is not listed in `fitted`. A missing flag counts as 1.
    """

    def fails(name: str) -> BoolArray:
        """Return a mask of the table's rows whose reliability flag, in the column `name`, is 0.

        The mask is all False if the table has no such column.
        """
        return columns.get(name, np.ones(len(columns["frequency"]))) == 0

    excused = np.any([fails(f"r{other}_supported") for other in WAVES if other not in fitted], axis=0)
    return ~fails(f"r{wave}_supported") & (~fails("supported") | excused)


def _advice_for_no_rows(columns: Mapping[str, Array], waves: Sequence[str]) -> str:
    """Return the advice that ends the error message when a table has no usable PP or PS coefficient to invert.

    If just one of the two `waves` would be usable alone, the advice is to fit that one. Otherwise it is to measure
    again with a longer spread and record, or at other angles and frequencies.
    """
    alone = [wave for wave in waves if f"r{wave}_supported" in columns and _is_supported(columns, wave, [wave]).any()]
    if len(alone) == 1 < len(waves):
        return f"fit {alone[0].upper()} alone, with waves set to {alone[0]}"
    return "measure from a longer spread and record, or at other angles and frequencies"
