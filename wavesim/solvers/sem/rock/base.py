"""What the spectral-element solver asks of a model, whether it is layers or a grid."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from wavesim.arrays import Array, BoolArray, FloatArray, IntArray
from wavesim.earth.layers.interface import Interface
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import Stiffness, voigt
from wavesim.solvers.sem.mesh import ElementRow, Mesh
from wavesim.solvers.timedomain.equivalent_medium import XX, XZ, Matrix, from_voigt


class Zones(NamedTuple):
    """The `boundaries` [m] between fluid and solid from the top down, with the `keys` by which errors name them."""

    boundaries: list[FloatArray]
    keys: list[str]
    starts_fluid: bool

    def is_fluid(self, zone: int) -> bool:
        return self.starts_fluid != bool(zone % 2)


class Profiles(NamedTuple):
    """The rock down some columns: the `depths` [m] (columns, cuts) at which it changes, and its speeds [m/s] between.

    At each cut, `contrast` is the largest change in the logarithm of density or of a modulus, and `sideways` is the
    part of that which a wave along x meets.
    """

    depths: FloatArray
    slowest: FloatArray
    fastest: FloatArray
    contrast: FloatArray
    sideways: FloatArray


class Reflector(NamedTuple):
    """An interface that the rows could follow: its `depths` [m], continued level beyond where it is `present`."""

    depths: FloatArray
    present: BoolArray
    contrast: float


class Properties(NamedTuple):
    """The coefficients of `inertia` u'' = div(`stiffness` grad u), in SI units at the wavelet's mean frequency.

    In a fluid they are 1 / bulk modulus and 1 / density. `unrelaxed` is given where its average is wanted too.
    """

    inertia: Array
    stiffness: Matrix
    unrelaxed: Matrix | None = None


class Pieces(NamedTuple):
    """The rock of a row of elements. Those that hold one `layer` have its index, and the mixed ones -1.

    Each mixed one is cut at `xi` (elements, strips + 1), and each strip at `eta` (elements, strips, pieces + 1). The
    `dip` [rad] is that of each one's interfaces, or None for blocks with level and vertical sides.
    """

    layer: IntArray
    xi: FloatArray
    eta: FloatArray
    properties: Properties
    dip: FloatArray | None


Cutter = Callable[[ElementRow, IntArray], Pieces]  # for these columns of a row


class MeshRock(Protocol):
    """A model between two x, beyond which it continues level."""

    @property
    def is_flat(self) -> bool: ...

    @property
    def media(self) -> tuple[Medium, ...]:
        """Those that `Pieces.layer` counts."""

    @property
    def notes(self) -> tuple[str, ...]: ...

    def corners(self) -> FloatArray:
        """The x [m] of the vertices of the ground and of every line that the mesh may follow."""

    def faults(self) -> FloatArray:
        """The x [m] of vertical interfaces, the strongest first."""

    def ground(self, x: FloatArray) -> FloatArray | None:
        """The depth [m] of the free surface, if there is one."""

    def zones(self, x: FloatArray) -> Zones: ...

    def profiles(self, x: FloatArray) -> Profiles: ...

    def reflectors(self, x: FloatArray) -> Iterator[Reflector]:
        """The strongest first."""

    def deepest(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The depths [m] above and below which the rock does not change with depth."""

    def medium_at(self, x: float, z: float, zone: int) -> Medium: ...

    def cutter(self, mesh: Mesh) -> Cutter: ...


def zones_at(rock: MeshRock, x: FloatArray, z: FloatArray, is_solid: bool = False) -> IntArray:
    """The zone of each point. One that `is_solid` by a grid's cells stays so, though the smooth floor may pass it."""
    zones = rock.zones(x)
    boundaries = np.reshape(zones.boundaries, (-1, len(x)))
    found = (boundaries <= z).sum(axis=0)
    if is_solid and len(boundaries):
        nearest = np.abs(boundaries - z).argmin(axis=0)
        return np.where(found % 2 != zones.starts_fluid, nearest + (nearest % 2 != zones.starts_fluid), found)
    return found


def corners_of(lines: Sequence[Interface], ends: Sequence[float]) -> FloatArray:
    """These `ends` and the x [m] of the vertices of the uneven lines, with both sides of each vertical step."""
    steps = [np.nextafter(each.x[1:][np.diff(each.x) == 0], -np.inf) for each in lines]
    return np.unique(np.concatenate([ends, *(each.x for each in lines if not each.is_flat), *steps]))


def contrasts(c: Stiffness, axis: int) -> FloatArray:
    """Between neighbours along an axis. The moduli may be complex, so that a change in Q counts too."""
    logs = (np.log(np.where(each == 0, 1, each)) for each in np.broadcast_arrays(c.density, c.c11, c.c33, c.c55, c.c66))
    return np.max([np.abs(np.diff(each, axis=axis)) for each in logs], axis=0)


def properties_of(c: Stiffness, tilt: Array | float, sh: bool, is_fluid: bool) -> Properties:
    if is_fluid:
        return Properties(1 / c.c33, dict.fromkeys([(XX, XX), (XZ, XZ)], np.asarray(1 / np.real(c.density))))
    matrix = from_voigt(voigt(c, sh, tilt))
    return Properties(np.real(c.density), {(i, j): each for (i, j), each in matrix.items() if i == j or each.any()})


def strips(edges: FloatArray, cuts: FloatArray, fewest: int) -> tuple[FloatArray, FloatArray]:
    """Columns cut evenly and at these sorted x [m]: the xi of the strips' edges, and the x of their middles."""
    left, widths = edges[:-1, None], np.diff(edges)[:, None]
    first = np.searchsorted(cuts, edges)
    inside = np.append(cuts, np.inf)[np.minimum(first[:-1, None] + np.arange(np.diff(first).max()), len(cuts))]
    even = np.broadcast_to(np.linspace(-1, 1, fewest + 1), (len(left), fewest + 1))
    xi = np.sort(np.hstack([even, np.minimum(2 * (inside - left) / widths - 1, 1)]), axis=1)
    return xi, left + widths * ((xi[:, 1:] + xi[:, :-1]) / 4 + 0.5)


def row_bounds(mesh: Mesh, row: ElementRow, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The depths [m] between which a row takes its rock."""
    top, base = (np.interp(x, mesh.x, row.band.depth(share)) for share in row.rock)
    return top, base
