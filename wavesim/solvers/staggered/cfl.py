"""The CFL (Courant-Friedrichs-Lewy) condition, from a bound on the highest eigenfrequency of the sampled model.

Without its stresses, and with unrelaxed stiffnesses, the scheme is

    d2v/dt2 = -A v,    A = B G' C G

where G takes the velocities to the strain rates, G' is its transpose, C is the stiffness and B the buoyancy 1 / rho.
The eigenvalues of A are the squares of the frequencies w [rad/s] at which the grid rings. A time step is stable if
w dt is under a limit of its method for all of them: 2 for leapfrog.

In uniform isotropic rock the highest mode is a checkerboard. If the magnitudes of a derivative's weights add up to
2 S / h, then w = 2 S vp sqrt(1 / dx^2 + 1 / dz^2), the textbook result. Putting the highest vp into it gives no bound
where a light node lies beside a stiff one, nor at the one-sided differences of a boundary. So A itself is bounded:

1. Let M = B |G|' |C| |G|, with the magnitude of each entry. As |A| <= M entry by entry, no eigenvalue of A exceeds the
   largest of M. Little is lost: the weights alternate in sign, so on a checkerboard their terms all add up anyway.
2. M has no negative entry. So for any v > 0 its largest eigenvalue is at most the largest ratio (M v)_i / v_i (the
   Collatz-Wielandt bound), and equal to it if v is the eigenvector.
3. Steps of power iteration bring v toward that eigenvector. Each gives a true bound, and the least is kept. The usual
   estimate from power iteration, a Rayleigh quotient, comes from below and would allow an unstable step.

    w^2 <= min over the iterates v of max over the nodes i of (M v)_i / v_i

Each scheme's `cfl_limit` turns this into a step, and allows for the viscosity of the absorbing layers.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.ndimage
import scipy.sparse

from wavesim.arrays import FloatArray
from wavesim.solvers.staggered.fluid_solid import Patch, assembled
from wavesim.solvers.staggered.grid import VX, VZ, Axis
from wavesim.solvers.staggered.sampled_model import SampledModel

_ITERATIONS, _ITERATIONS_IF_FLAT = 4, 30
_SETTLED = 1e-4  # a relative improvement in the bound that is not worth more iterations
_COLUMNS_AT_ONCE = 320
_BACK, _ON = 0, 1  # where a derivative lies: half a cell before or after the values


class Magnitudes(NamedTuple):
    """A method's derivative operators [1/m] with every weight replaced by its magnitude, for the CFL bound.

    `across` (x) and `down` (z) take a field, and 0 or 1 for a result half a cell before or after its samples. `reach`
    is how many columns they span to each side, or None if they span the grid. `coupling_reach` is the same for the
    interpolation between normal and shear nodes.
    """

    across: Callable[[FloatArray, int], FloatArray]
    down: Callable[[FloatArray, int], FloatArray]
    patches: Sequence[Patch]
    reach: int | None
    coupling_reach: int


def highest_frequency(model: SampledModel, magnitudes: Magnitudes) -> float:
    """Return an upper bound [rad/s] on the eigenfrequencies of the sampled `model`, which sets the CFL limit.

    It is the Collatz-Wielandt bound, tightened by power iteration, and holds however the rock varies. `magnitudes` has
    the method's derivative operators with every weight made positive.
    """
    size = model.layout.grid.x.size
    if model.is_flat:
        ratios = [_ratios(model, magnitudes, slice(0, 1), slice(None), _ITERATIONS_IF_FLAT)]
    elif magnitudes.reach is None:
        ratios = [_ratios(model, magnitudes, slice(None), slice(None), _ITERATIONS)]
    else:
        # Blocks of columns save memory. Their cut ends spoil two stencils' reach at each iteration.
        halo, ratios = 2 * magnitudes.reach * _ITERATIONS, []
        width = math.ceil(size / math.ceil(size / _COLUMNS_AT_ONCE))
        for first in range(0, size, width):
            before = min(first, halo)
            columns = slice(first - before, first + width + halo)
            ratios.append(_ratios(model, magnitudes, columns, slice(before, before + width), _ITERATIONS))
    return model.layout.speed * float(np.sqrt(np.max(ratios, axis=0).min()))


def _ratios(model: SampledModel, magnitudes: Magnitudes, columns: slice, kept: slice, iterations: int) -> list[float]:
    """Return upper bounds on the grid's squared eigenfrequencies, one for each of up to `iterations` power iterations.

    Each is the largest (M v)_i / v_i, where v is the iterate and M the wave operator with its entries made positive. M
    is applied to the slice `columns` of the grid, and the maximum is taken over the slice `kept` of those columns. The
    bounds are in 1/m2, as speeds are in the `model`'s own unit. A single column stops early once they settle.
    """
    grid, psv, (across, down, patches, _, coupling_reach) = model.layout.grid, model.physics.psv, magnitudes

    def magnitude(name: str) -> FloatArray:
        return np.abs(model.part(name, columns=columns))

    def patched(values: FloatArray, half: int, excess: scipy.sparse.sparray) -> FloatArray:
        """Apply the z derivative's magnitudes to `values`, with the `excess` that any boundaries add."""
        return down(values, half) + excess @ values if excess.nnz else down(values, half)

    bx, c11, c55 = magnitude("bx"), magnitude("c11"), magnitude("c55")
    bz, c13, c33 = (magnitude(name) if psv else 0 * bx[:1, :1] for name in ("bz", "c13", "c33"))
    if model.physics.coupled:
        # The c15 and c35 terms of TTI rock move to the diagonal: for a normal strain e and a shear strain g, the
        # energy 2 k e g is at most |k| (r e^2 + g^2 / r) for any r > 0, here the largest root55 nearby.
        root, k15, k35 = magnitude("root55"), magnitude("c15"), magnitude("c35") if psv else 0
        local = np.maximum(scipy.ndimage.maximum_filter(root, 3), 1e-15)
        c11, c33 = c11 + k15 * local, c33 + k35 * local
        c55 = c55 + root**2 * scipy.ndimage.maximum_filter((k15 + k35) / local, 2 * coupling_reach + 1)
        del root, k15, k35, local
    of_vx, of_vz = (_patch_excess(patches, field, grid.z).astype(bx.dtype) for field in (VX, VZ))
    to_vx, to_vz = of_vx.T, of_vz.T
    typical = 10 * (grid.x.spacing**-2 + grid.z.spacing**-2)  # near the eigenvalue, so that v keeps its size
    is_one_column, has_shear = bx.shape[1] == 1, c55.any()
    vx, vz, ratios = np.sqrt(bx) / grid.x.spacing, np.sqrt(bz) / grid.z.spacing, []
    for _ in range(iterations):
        exx, ezz = across(vx, _BACK), patched(vz, _BACK, of_vz) if psv else 0
        ax = across(c11 * exx + c13 * ezz, _ON)
        if has_shear:
            shear = c55 * (patched(vx, _ON, of_vx) + (across(vz, _ON) if psv else 0))
            ax += patched(shear, _BACK, to_vx)
        ax *= bx
        ratio = (ax / vx)[:, kept].max()
        if psv:
            az = bz * (patched(c13 * exx + c33 * ezz, _ON, to_vz) + (across(shear, _BACK) if has_shear else 0))
            ratio, vz = max(ratio, (az / vz)[:, kept].max()), az / typical + 0.02 * vz
        # A little of the old iterate keeps the new one positive where there is no stiffness.
        vx = ax / typical + 0.02 * vx
        if is_one_column:  # Rescaling keeps a long iteration within range.
            vx, vz = (np.maximum(v / vx.max(), 1e-6) for v in (vx, vz))
        ratios.append(float(ratio))
        if is_one_column and len(ratios) > _ITERATIONS and ratios[-1] > (1 - _SETTLED) * ratios[-_ITERATIONS]:
            break
    return ratios


def _patch_excess(patches: Sequence[Patch], field: int, axis: Axis) -> scipy.sparse.csr_array:
    """Return how much boundary corrections add to the absolute weights [1/m] of a `field`'s z derivative.

    The `patches` correct the derivative beside a free surface or a sea floor, and the bound on the stable time step
    must allow for them. The matrix is (rows, rows), for the rows of the vertical `axis`.
    """
    blocks = [
        (each.rows, each.field_rows, (np.abs(each.interior + each.added) - np.abs(each.interior)) / axis.spacing)
        for each in patches
        if each.field == field
    ]
    return assembled(blocks, (axis.size, axis.size))
