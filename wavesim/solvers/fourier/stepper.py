"""The wavefield and its classical fourth-order Runge-Kutta step."""

import numpy as np

from wavesim.arrays import Array, BoolArray, FloatArray, IntArray
from wavesim.solvers.fourier import kernels, slots, sweeps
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
        normal = coupling.any(axis=1)[row_of]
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
        fields, jobs = (5, 4) if rock.elastic.shape[1] > slots.BZ else (3, 2)
        pitch = nx + 16 * (nx % 32 == 0)  # An odd number of cache lines spreads a column over the whole cache.
        scales = model.speed * dt / grid.x.spacing, model.speed * dt / grid.z.spacing
        self._across, self._down = transforms_for(nx, scales[0], dtype, threads), transforms_for(nz, scales[1], dtype, threads)
        self._nx, self._rock, self._has_plans = nx, rock, bool(self._across.plan[0])
        self.fields = aligned_zeros((nz, fields + rock.loss.shape[1] // 2, pitch), dtype)
        self._work, self._dz = aligned_zeros(self.fields.shape, dtype), aligned_zeros((nz, jobs, pitch), dtype)
        self._dx = aligned_zeros((threads if self._has_plans else nz // slots.ROWS, slots.ROWS, jobs, pitch), dtype)
        self._kept = aligned_zeros((nz * bool(rock.coupling.size), 2, nx), dtype)
        self._fractions = [dtype.type(fraction) for fraction in _FRACTIONS]
        self._source = (np.array([slots.SOURCE_TARGETS[field] for field in source.field]), *in_precision(source, dtype)[1:])
        slips = [Slip.at(contact, nz) for contact in model.contacts]
        self._slips = [(each.shear_rows, each.vx_rows, (each.added * scales[1]).astype(dtype)) for each in slips]
        self._z_strips = _strip_arrays(grid.z, model.z_impedance * scales[1], dtype)
        x_strips = _strip_arrays(grid.x, model.x_impedance * scales[0], dtype, slots.ROWS)
        paired = self._down.scratch.dtype
        self._z_sweep = (self._work.view(paired), self._dz.view(paired), nx // slots.ROWS, *self._down)
        arrays = self._work, self.fields, self._dx, self._dz, self._kept
        self._row_sweep = (dtype.type(dt), *arrays, rock, x_strips, self._across, self._across.scratch.view(dtype))

    def step(self, source: FloatArray | None = None) -> None:
        """Advance by one step. `source` is (stages, probes), per step."""
        work, dz, rock = self._work, self._dz, self._rock
        for stage, fraction in enumerate(self._fractions):
            self._differentiate()
            for slip in self._slips:
                kernels.slip(work, dz, *slip)
            kernels.absorb_z(work, dz, *self._z_strips)
            if source is not None:
                kernels.inject(dz, *self._source, source[stage])
            sweeps.advance(fraction, stage == 3, *self._row_sweep)
            if len(self._kept):
                for target in (work, self.fields) if stage == 3 else (work,):
                    kernels.couple(target, fraction, self._kept, rock.coupling, rock.row_of, rock.spans)

    def _differentiate(self) -> None:
        """Along z; and along x too, if the sweep over rows has no plan to do it with."""
        if self._has_plans:
            sweeps.differentiate_z(*self._z_sweep)
            return
        work, dx = self._work[..., : self._nx], self._dx.reshape(self._dz.shape)
        differentiate_by_scipy(work, self._dz[..., : self._nx], slots.Z_JOBS, 0, self._down)
        differentiate_by_scipy(work, dx[..., : self._nx], slots.X_JOBS, 1, self._across)


def _strip_arrays(axis: Axis, impedance: FloatArray, dtype: np.dtype, vector: int = 1) -> sweeps.StripArrays:
    strips = Strips.along(axis)
    profiles = (np.ascontiguousarray(values, dtype) for values in (strips.shrink, strips.viscosity, impedance))
    # Whole vectors are quicker than a ragged end, and beyond a strip its profiles change nothing.
    widths = np.minimum(-(-(np.array(axis.strips) + REACH) // vector) * vector, axis.size // 2)
    return sweeps.StripArrays._make([*profiles, widths])


def in_precision(stencils: Stencils, dtype: np.dtype) -> Stencils:
    return stencils._replace(along_z=stencils.along_z.astype(dtype), along_x=stencils.along_x.astype(dtype))
