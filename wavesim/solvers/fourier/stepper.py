"""The wavefield and its classical fourth-order Runge-Kutta step."""

from collections.abc import Callable
from functools import partial

import numpy as np

from wavesim.arrays import Array, BoolArray, FloatArray, IntArray
from wavesim.solvers.fourier import kernels, slots, sweeps
from wavesim.solvers.fourier.compiling import bind
from wavesim.solvers.fourier.derivatives import differentiate_by_scipy, transforms_for
from wavesim.solvers.fourier.fftw import aligned_zeros
from wavesim.solvers.grid.contacts import Slip
from wavesim.solvers.grid.layout import Axis, Grid
from wavesim.solvers.grid.points import Stencils
from wavesim.solvers.grid.sampling import SampledModel
from wavesim.solvers.grid.strips import REACH, Strips

# For a linear system the classical step is u + L(u + L(u + L(u + Lu/4)/3)/2), which needs one spare copy of the
# fields. These rows mix the source at the start, middle and end of the step so that its terms are classical too.
_FRACTIONS = (1 / 4, 1 / 3, 1 / 2, 1)
STAGE_SOURCE_WEIGHTS = np.array([[1, 0, 0], [1 / 2, 1 / 2, 0], [1 / 3, 2 / 3, 0], [1 / 6, 4 / 6, 1 / 6]])


def bytes_per_cell(sh: bool, lossy: bool, flat: bool, itemsize: int) -> int:
    fields, derivatives, model = (3 + 2 * lossy, 2, 6 + 4 * lossy) if sh else (5 + 4 * lossy, 4, 10 + 8 * lossy)
    return itemsize * (2 * fields + derivatives + (0 if flat else model))


class Coefficients:
    """A sampled model packed for the kernels."""

    def __init__(self, model: SampledModel, grid: Grid) -> None:
        self.density, self.speed, self.dtype = model.density, model.speed, model["bx"].dtype
        self.contacts = model.contacts
        differs = np.zeros(grid.z.size - 1, bool)
        for values in model.arrays.values():
            differs |= (values[1:] != values[:-1]).any(axis=1)
        row_of = np.concatenate([[0], np.cumsum(differs)])
        rows = np.flatnonzero(np.append(True, differs))

        def pack(names: tuple[str, ...]) -> Array:
            present = [name for name in names if name in model]
            packed = aligned_zeros((len(rows), len(present), grid.x.size), self.dtype)
            for index, name in enumerate(present):
                packed[:, index] = model[name][rows]
            return packed

        elastic, loss, coupling = pack(slots.ELASTIC), pack(slots.LOSS), pack(slots.COUPLING)
        normal = np.count_nonzero(coupling, axis=1)[row_of] > 0
        shear = normal | np.roll(normal, -1, axis=0)
        spans = np.column_stack([*_span(normal), *_span(shear | np.roll(shear, -1, axis=1))])
        self.rock = sweeps.Rock(elastic, loss, coupling, row_of, spans, np.zeros(grid.x.size, self.dtype))
        self.x_impedance, self.z_impedance = _strip_impedances(model, grid)


def _span(marked: BoolArray) -> tuple[IntArray, IntArray]:
    """The first marked column of each row, and the one after its last."""
    return marked.argmax(axis=1), (marked.shape[1] - marked[:, ::-1].argmax(axis=1)) * marked.any(axis=1)


def _strip_impedances(model: SampledModel, grid: Grid) -> tuple[FloatArray, FloatArray]:
    """(2, nz) and (2, nx): the least impedance across each strip, so that no node is damped faster than it rings."""
    buoyancy = np.maximum(model["bx"], model["bz"]) if "bz" in model else model["bx"]
    stiffness = np.maximum(model["c11"], model["c33" if "c33" in model else "c55"])
    impedance = np.broadcast_to(np.sqrt(stiffness / buoyancy), (grid.z.size, grid.x.size))
    (left, right), (top, bottom) = grid.x.strips, grid.z.strips
    sides = [impedance[:, :left].min(axis=1), impedance[:, -right:].min(axis=1)]
    return np.array(sides), np.array([impedance[:top].min(axis=0), impedance[-bottom:].min(axis=0)])


class Stepper:
    """Fields at rest, advanced by `step`. Stresses are held over density times speed, so that all are of one size."""

    def __init__(self, model: Coefficients, grid: Grid, dt: float, source: Stencils, threads: int) -> None:
        nx, nz, dtype, rock = grid.x.size, grid.z.size, model.dtype, model.rock
        count, jobs = (5, 4) if rock.elastic.shape[1] > slots.BZ else (3, 2)
        pitch = nx + 16 * (nx % 32 == 0)  # An odd number of cache lines spreads a column over the whole cache.
        x_scale, z_scale = model.speed * dt / grid.x.spacing, model.speed * dt / grid.z.spacing
        across, down = transforms_for(nx, x_scale, dtype, threads), transforms_for(nz, z_scale, dtype, threads)
        self.fields = aligned_zeros((nz, count + rock.loss.shape[1] // 2, pitch), dtype)
        work, dz = aligned_zeros(self.fields.shape, dtype), aligned_zeros((nz, jobs, pitch), dtype)
        dx = aligned_zeros((threads if across.plan[0] else nz // slots.ROWS, slots.ROWS, jobs, pitch), dtype)
        kept = aligned_zeros((nz * bool(rock.coupling.size), 2, nx), dtype)

        self._derivatives = _differentiation(work, dx, dz, across, down)
        for slip in (Slip.at(contact, nz) for contact in model.contacts):
            weights = (slip.added * z_scale).astype(dtype)
            self._derivatives.append(bind(kernels.slip, work, dz, slip.shear_rows, slip.vx_rows, weights))
        z_strips = _strip_arrays(grid.z, model.z_impedance * z_scale, dtype)
        self._derivatives.append(bind(kernels.absorb_z, work, dz, *z_strips))

        targets = np.array([slots.SOURCE_TARGETS[field] for field in source.field])
        self._source = np.zeros(len(targets), dtype)
        self._inject = bind(kernels.inject, dz, targets, *in_precision(source, dtype)[1:], self._source)

        x_strips = _strip_arrays(grid.x, model.x_impedance * x_scale, dtype, slots.ROWS)
        arrays = (dtype.type(dt), work, self.fields, dx, dz, kept, rock, x_strips, across, across.scratch.view(dtype))
        self._updates = []
        for fraction in map(dtype.type, _FRACTIONS):
            last = bool(fraction == 1)
            coupled = (work, self.fields)[: (1 + last) * bool(len(kept))]
            couple = [bind(kernels.couple, w, fraction, kept, rock.coupling, rock.row_of, rock.spans) for w in coupled]
            self._updates.append([bind(sweeps.advance, fraction, last, *arrays, _flags(nz // slots.ROWS)), *couple])

    def step(self, source: FloatArray | None = None) -> None:
        """Advance by one step. `source` is (stages, probes), per step."""
        for stage, updates in enumerate(self._updates):
            for call in self._derivatives:
                call()
            if source is not None:
                self._source[:] = source[stage]
                self._inject()
            for call in updates:
                call()


def _flags(tasks: int) -> Array:
    """One for each task of a sweep, on a cache line of its own."""
    return aligned_zeros((tasks, 8), np.int64)


def _differentiation(
    work: Array, dx: Array, dz: Array, across: sweeps.Transforms, down: sweeps.Transforms
) -> list[Callable[[], None]]:
    """The calls that differentiate along z; and along x too, if the sweep over rows has no plan to do it with."""
    nx, paired = across.spectra.shape[1], down.scratch.dtype
    if across.plan[0]:
        return [
            bind(
                sweeps.differentiate_z,
                work.view(paired),
                dz.view(paired),
                _flags(dz.shape[1] * nx // slots.ROWS),
                *down,
            )
        ]
    return [
        partial(differentiate_by_scipy, work[..., :nx], dz[..., :nx], slots.Z_JOBS, 0, down),
        partial(differentiate_by_scipy, work[..., :nx], dx.reshape(dz.shape)[..., :nx], slots.X_JOBS, 1, across),
    ]


def _strip_arrays(axis: Axis, impedance: FloatArray, dtype: np.dtype, vector: int = 1) -> sweeps.StripArrays:
    strips = Strips.along(axis)
    profiles = (np.ascontiguousarray(values, dtype) for values in (strips.shrink, strips.viscosity, impedance))
    # Whole vectors are quicker than a ragged end, and beyond a strip its profiles change nothing.
    widths = np.minimum(-(-(np.array(axis.strips) + REACH) // vector) * vector, axis.size // 2)
    return sweeps.StripArrays._make([*profiles, widths])


def in_precision(stencils: Stencils, dtype: np.dtype) -> Stencils:
    return stencils._replace(along_z=stencils.along_z.astype(dtype), along_x=stencils.along_x.astype(dtype))
