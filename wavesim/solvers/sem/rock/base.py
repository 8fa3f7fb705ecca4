"""What the spectral-element solver asks of a model, whether it is layers or a grid."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from wavesim.arrays import Array, BoolArray, FloatArray, IntArray
from wavesim.earth.layers.interface import Interface
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.stiffness import Stiffness, voigt
from wavesim.problem.rock.base import Rock
from wavesim.solvers.sem.mesh import ElementRow, Mesh
from wavesim.solvers.timedomain.equivalent_medium import XX, XZ, Matrix, from_voigt


class Zones(NamedTuple):
    """The division of a model into alternating fluid and solid zones, numbered from 0 at the top.

    `boundaries` has the depths [m] of each fluid-solid boundary, and `keys` the run-file key by which errors name it.
    """

    boundaries: list[FloatArray]
    keys: list[str]
    starts_fluid: bool

    def is_fluid(self, zone: int) -> bool:
        """Whether the model's region number `zone` is a fluid. Fluid and solid regions alternate, from 0 at the top."""
        return self.starts_fluid != bool(zone % 2)


class Profiles(NamedTuple):
    """Vertical profiles of the rock: the `depths` [m] (profiles, cuts) where it changes, and the speeds [m/s] between.

    At each cut, `contrast` is the largest step in the logarithm of density or of a modulus, and `sideways` is the step
    that a wave travelling along x meets.
    """

    depths: FloatArray
    slowest: FloatArray
    fastest: FloatArray
    contrast: FloatArray
    sideways: FloatArray


class Reflector(NamedTuple):
    """An interface that the rows of elements could follow, with its `depths` [m] along x.

    It is continued level beyond where it is `present`. `contrast` is its largest step in log density or log modulus.
    """

    depths: FloatArray
    present: BoolArray
    contrast: float


class Properties(NamedTuple):
    """The coefficients of the wave equation `inertia` u'' = div(`stiffness` grad u), at the wavelet's mean frequency.

    In rock they are the density and the moduli, and in a fluid 1 / bulk modulus and 1 / density, in SI units.
    `unrelaxed` is the stiffness at infinite frequency, given only where its average is wanted too.
    """

    inertia: Array
    stiffness: Matrix
    unrelaxed: Matrix | None = None


class Pieces(NamedTuple):
    """A row of elements, cut into pieces of uniform rock with these `properties`.

    `layer` is the index of the one layer that an element holds, or -1 if the element is mixed. Each mixed element is
    cut into vertical strips at `xi` (elements, strips + 1), and each strip at `eta` (elements, strips, pieces + 1).
    `dip` [rad] is that of each mixed element's interfaces, or None for cells with level and vertical sides.
    """

    layer: IntArray
    xi: FloatArray
    eta: FloatArray
    properties: Properties
    dip: FloatArray | None


Cutter = Callable[[ElementRow, IntArray], Pieces]  # for these columns of a row


class MeshRock(Protocol):
    """The questions that the mesher and the node sampler ask of a model, which continues level beyond its ends in x."""

    @property
    def rock(self) -> Rock:
        """The shot's earth model."""

    @property
    def is_flat(self) -> bool:
        """Whether the rock and the free surface are the same at every x in the domain."""

    @property
    def media(self) -> tuple[Medium, ...]:
        """The material of each layer of the model, from the top down. It is empty for a gridded model."""

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks for the user on how the model was interpreted for meshing, such as a smoothed sea floor."""

    def corners(self) -> FloatArray:
        """Return the x [m] of the vertices of the ground and of the uneven interfaces that the mesh's rows may follow.

        The two ends of the model's x range are included. If embedded bodies give very many vertices, some are left out.
        """

    def faults(self) -> FloatArray:
        """Return the x [m] of the model's vertical interfaces (faults), roughly the strongest first."""

    def ground(self, x: FloatArray) -> FloatArray | None:
        """Return the depth [m] of the free surface at each `x` [m], or None if the top is absorbing."""

    def zones(self, x: FloatArray) -> Zones:
        """Return the model's fluid and solid zones, with the depths of their boundaries at each `x` [m]."""

    def profiles(self, x: FloatArray) -> Profiles:
        """Return vertical profiles of the wave speeds and the contrasts, one at each `x` [m]."""

    def reflectors(self, x: FloatArray) -> Iterator[Reflector]:
        """Yield interfaces that the rows of elements could follow, with depths at `x` [m], the strongest first."""

    def interface_range(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the depths [m] of the shallowest and the deepest interface at each `x` [m], or inf and -inf if none.

        In a gridded model, each boundary between two rows of cells counts as an interface.
        """

    def media_at(self, x: FloatArray, z: FloatArray, zone: int) -> IntArray:
        """Return the number in `rock` of the material at each point [m], in the fluid or solid region number `zone`.

        A point outside that region gets the nearest material above or below it in the region.
        """

    def cutter(self, mesh: Mesh) -> Cutter:
        """Return a function that cuts spectral elements of `mesh` into pieces of uniform material, for averaging.

        The function takes a row of elements and the indices of the columns wanted.
        """


def zones_at(rock: MeshRock, x: FloatArray, z: FloatArray, is_solid: bool = False) -> IntArray:
    """Return the index, from 0 at the top, of the model's fluid or solid region that holds each point `x`, `z` [m].

    If `is_solid` is true, a point in a fluid gets the nearest solid region, if there is one. That serves points in a
    grid's solid cells that the smoothed sea floor leaves in the water.
    """
    zones = rock.zones(x)
    boundaries = np.reshape(zones.boundaries, (-1, len(x)))
    found = (boundaries <= z).sum(axis=0)
    if is_solid and len(boundaries):
        nearest = np.abs(boundaries - z).argmin(axis=0)
        return np.where(found % 2 != zones.starts_fluid, nearest + (nearest % 2 != zones.starts_fluid), found)
    return found


def corners_of(lines: Sequence[Interface], ends: Sequence[float]) -> FloatArray:
    """Return the sorted, distinct x [m] of the vertices of those `lines` that are not level, plus the x in `ends`.

    A vertical step in a line gives two values: its own x, and the float just below that.
    """
    steps = [np.nextafter(each.x[1:][np.diff(each.x) == 0], -np.inf) for each in lines]
    return np.unique(np.concatenate([ends, *(each.x for each in lines if not each.is_flat), *steps]))


def contrasts(c: Stiffness, axis: int) -> FloatArray:
    """Return the material contrast between each pair of neighbours along one `axis` of the arrays in `c`.

    It is the largest absolute step in the logarithm of density, c11, c33, c55 or c66. A zero modulus counts as 1. The
    moduli may be complex, so that a change in Q counts too.
    """
    logs = (np.log(np.where(each == 0, 1, each)) for each in np.broadcast_arrays(c.density, c.c11, c.c33, c.c55, c.c66))
    return np.max([np.abs(np.diff(each, axis=axis)) for each in logs], axis=0)


def properties_of(c: Stiffness, tilt: Array | float, sh: bool, is_fluid: bool) -> Properties:
    """Return the wave equation's inertia and stiffness matrix for the material `c`, with its axis at `tilt` [degrees].

    In a solid the inertia is the density, and the matrix is for SH waves if `sh` is true, and else for P-SV. If
    `is_fluid` is true, the inertia is 1 / bulk modulus and the stiffness is 1 / density.
    """
    if is_fluid:
        return Properties(1 / c.c33, dict.fromkeys([(XX, XX), (XZ, XZ)], np.asarray(1 / np.real(c.density))))
    matrix = from_voigt(voigt(c, sh, tilt))
    return Properties(np.real(c.density), {(i, j): each for (i, j), each in matrix.items() if i == j or each.any()})


def strips(edges: FloatArray, cuts: FloatArray, fewest: int) -> tuple[FloatArray, FloatArray]:
    """Cut each column of elements into vertical strips, in which the model is sampled for averaging.

    `edges` has the x [m] of the columns' sides. `fewest` is the number of equal strips in a column, which are cut again
    at the sorted x [m] in `cuts`. Returns the strips' edges (columns, strips + 1), from -1 to 1 across each column, and
    the x [m] of their middles (columns, strips). Empty strips pad all columns to the same number.
    """
    left, widths = edges[:-1, None], np.diff(edges)[:, None]
    first = np.searchsorted(cuts, edges)
    inside = np.append(cuts, np.inf)[np.minimum(first[:-1, None] + np.arange(np.diff(first).max()), len(cuts))]
    even = np.broadcast_to(np.linspace(-1, 1, fewest + 1), (len(left), fewest + 1))
    xi = np.sort(np.hstack([even, np.minimum(2 * (inside - left) / widths - 1, 1)]), axis=1)
    return xi, left + widths * ((xi[:, 1:] + xi[:, :-1]) / 4 + 0.5)


def row_bounds(mesh: Mesh, row: ElementRow, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the top and base depths [m], at each `x` [m], of the part of the model that a row of elements represents.

    For a row in the top or bottom absorbing layer, that is a thin slice just inside the domain.
    """
    top, base = (np.interp(x, mesh.x, row.band.depth(fraction)) for fraction in row.rock)
    return top, base
