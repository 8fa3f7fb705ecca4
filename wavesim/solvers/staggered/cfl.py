"""The highest frequency at which a sampled model can ring, which sets the longest stable time step."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.ndimage
import scipy.sparse

from wavesim.arrays import FloatArray
from wavesim.solvers.staggered.fluid_solid import Patch
from wavesim.solvers.staggered.grid import VX, VZ
from wavesim.solvers.staggered.sampled_model import SampledModel

_ITERATIONS, _ITERATIONS_IF_FLAT = 4, 30
_COLUMNS_AT_ONCE = 192


class Magnitudes(NamedTuple):
    """A method's derivatives per metre with the signs of their weights dropped, half a cell back (0) or on (1).

    `reach` is how many columns they span to each side, or None if they span the grid. `coupling_reach` is that of
    the interpolation between normal and shear nodes.
    """

    across: Callable[[FloatArray, int], FloatArray]
    down: Callable[[FloatArray, int], FloatArray]
    patches: Sequence[Patch]
    reach: int | None
    coupling_reach: int


def highest_frequency(model: SampledModel, magnitudes: Magnitudes) -> float:
    """An upper bound [rad/s], close to the true value however the material varies.

    A derivative's weights alternate in sign. With their magnitudes the wave operator is a non-negative matrix, and
    its largest ratio of output to input for any positive input bounds its eigenvalues (Collatz and Wielandt).
    """
    size = model.frame.grid.x.size
    if model.is_flat:
        ratios = [_ratios(model, magnitudes, slice(0, 1), slice(None), _ITERATIONS_IF_FLAT)]
    elif magnitudes.reach is None:
        ratios = [_ratios(model, magnitudes, slice(None), slice(None), _ITERATIONS)]
    else:
        halo, ratios = 2 * magnitudes.reach * _ITERATIONS, []
        for first in range(0, size, _COLUMNS_AT_ONCE):
            before = min(first, halo)
            columns = slice(first - before, first + _COLUMNS_AT_ONCE + halo)
            ratios.append(_ratios(model, magnitudes, columns, slice(before, before + _COLUMNS_AT_ONCE), _ITERATIONS))
    return model.frame.speed * float(np.sqrt(np.max(ratios, axis=0).min()))


def _ratios(model: SampledModel, magnitudes: Magnitudes, columns: slice, kept: slice, iterations: int) -> list[float]:
    """The largest ratio over the `kept` part of these columns, for each of a run of ever better inputs."""
    grid, psv, (across, down, patches, _, coupling_reach) = model.frame.grid, model.physics.psv, magnitudes

    def size_of(name: str) -> FloatArray:
        return np.abs(model.part(name, columns=columns))

    bx, c11, c55 = size_of("bx"), size_of("c11"), size_of("c55")
    bz, c13, c33 = (size_of(name) if psv else 0 * bx[:1, :1] for name in ("bz", "c13", "c33"))
    if model.physics.coupled:
        # 2 k e g is at most |k| (r e^2 + g^2 / r) for any r, here the largest root55 nearby.
        root, k15, k35 = size_of("root55"), size_of("c15"), size_of("c35") if psv else 0
        local = np.maximum(scipy.ndimage.maximum_filter(root, 3), 1e-15)
        c11, c33 = c11 + k15 * local, c33 + k35 * local
        c55 = c55 + root**2 * scipy.ndimage.maximum_filter((k15 + k35) / local, 2 * coupling_reach + 1)
        del root, k15, k35, local
    of_vx, of_vz = (_excess(patches, field, grid.z.size, grid.z.spacing).astype(bx.dtype) for field in (VX, VZ))
    typical = grid.x.spacing**-2 + grid.z.spacing**-2
    vx, vz, ratios = np.sqrt(bx) / grid.x.spacing, np.sqrt(bz) / grid.z.spacing, []
    for _ in range(iterations):
        exx, shear = across(vx, 0), down(vx, 1) + of_vx @ vx
        ezz = down(vz, 0) + of_vz @ vz if psv else 0
        shear = c55 * (shear + across(vz, 1) if psv else shear)
        ax = bx * (across(c11 * exx + c13 * ezz, 1) + down(shear, 0) + of_vx.T @ shear)
        ratio = (ax / vx)[:, kept].max()
        if psv:
            szz = c13 * exx + c33 * ezz
            az = bz * (across(shear, 0) + down(szz, 1) + of_vz.T @ szz)
            ratio, vz = max(ratio, (az / vz)[:, kept].max()), az / (10 * typical) + 0.02 * vz
        vx = ax / (10 * typical) + 0.02 * vx
        if iterations > _ITERATIONS:  # One column: rescaling keeps a long iteration within range.
            vx, vz = (np.maximum(v / vx.max(), 1e-6) for v in (vx, vz))
        ratios.append(float(ratio))
    return ratios


def _excess(patches: Sequence[Patch], field: int, size: int, spacing: float) -> scipy.sparse.csr_array:
    """By how much the patches enlarge the weights of a field's derivative along z."""
    excess = scipy.sparse.lil_array((size, size))
    for patch in patches:
        if patch.field == field:
            growth = np.abs(patch.plain + patch.added) - np.abs(patch.plain)
            excess[np.ix_(patch.rows, patch.field_rows)] += growth / spacing
    return excess.tocsr()
