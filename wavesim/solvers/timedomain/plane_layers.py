"""The rock round a point as plane layers, and a shot turned so that those are level.

Near a dipping contact, this lets what is known of flat layers apply: their error laws and their exact solution.
"""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import FloatArray, IntArray
from wavesim.earth.grids.grid import cells_of
from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.rock.material import given_stiffness
from wavesim.earth.rock.medium import Untilted
from wavesim.earth.rock.stiffness import Stiffness, taken
from wavesim.problem.run import Run, varied
from wavesim.problem.shot_setup import GriddedSetup, LayeredSetup, ShotSetup
from wavesim.solvers.base import Traces

_ALONG_NORMAL = 64  # samples to a cell
_CELLS = 16  # into which the reach of `PlaneLayers.near` is cut
_SAME_DIP = np.radians(3)  # A dip that is found from samples of the rock is seldom further out.
_PARTNERS = {"vx": "vz", "vz": "vx", "ux": "uz", "uz": "ux"}


@dataclass(frozen=True, eq=False)
class PlaneLayers:
    """`layers` whose depths count from a `place`, x + iz [m], along the normal to their `dip` [rad]."""

    layers: LayeredModel
    place: complex
    dip: float

    @classmethod
    def near(cls, setup: ShotSetup, place: complex, dip: float, reach: float) -> "PlaneLayers | None":
        """The layers within `reach` [m] of a place, if the reflectivity method can take them.

        They must be solid and clear of a free surface, and any symmetry axis must be normal to them.
        """
        if not dip or (setup.has_free_top and setup.depth_below_surface(place.real, place.imag) < reach):
            return None
        layers = layers_across(setup, place.real, place.imag, dip, reach / _CELLS, _CELLS)
        if not layers.interfaces or layers.is_fluid().any():
            return None
        tilts = [medium.tilt for medium in layers.media if not medium.stiffness(1.0).is_isotropic]
        if not tilts:
            return cls(layers, place, dip)
        apart = (np.radians(tilts) + dip + np.pi / 2) % np.pi - np.pi / 2
        if np.ptp(apart) > 1e-6 or abs(apart[0]) > _SAME_DIP:
            return None
        return cls(layers, place, dip - float(apart[0]))

    def in_section(self, setup: ShotSetup, length: float) -> LayeredSetup:
        """The same shot in these layers alone, which dip for this `length` [m] to each side."""
        turn = complex(np.exp(1j * self.dip).round(12))
        ends = self.place + turn * (length * np.array([-1, 1]) + 1j * self.layers.depths()[:, None])
        interfaces, media = [Interface(each.real, each.imag) for each in ends], list(self.layers.media)
        if turn.real < 0:  # A dip that has passed the vertical turns the stack over.
            interfaces, media = [Interface(each.x[::-1], each.z[::-1]) for each in interfaces[::-1]], media[::-1]
        layers = LayeredModel(tuple(media), tuple(interfaces))
        return LayeredSetup(_without_surface(setup), layers, setup.pulse, setup.x, setup.z)

    def levelled(self, setup: ShotSetup) -> LayeredSetup:
        """The same shot in these layers alone, turned so that they are level. It records both parts of a vector."""
        (x, z), count, source = setup.points, len(setup.x), setup.run.source
        points = (x + 1j * z - self.place) * np.exp(-1j * self.dip)
        source = setup.elements._replace(x=points.real[count:], z=points.imag[count:]).as_source(source)
        (fx, _, fz), (mxx, mzz, mxz) = source.force, source.moment
        if fx or fz:
            angle = np.degrees(np.arctan2(fx, fz) + self.dip)
            source = source.model_copy(update={"kind": "force", "angle": float(angle)})
        elif rest := complex((mxx - mzz) / 2, mxz) * complex(np.exp(-2j * self.dip)):
            moment = {"mxx": (mxx + mzz) / 2 + rest.real, "mzz": (mxx + mzz) / 2 - rest.real, "mxz": rest.imag}
            source = source.model_copy(update={"kind": "moment_tensor", "dip": None, **moment})
        asked: tuple[str, ...] = setup.run.receivers.components
        names = tuple(dict.fromkeys([*asked, *(_PARTNERS.get(name, name) for name in asked)]))
        receivers = setup.run.receivers.model_copy(update={"components": names})
        run = varied(_without_surface(setup), source=source, receivers=receivers)
        media = tuple(Untilted(medium) if medium.tilt else medium for medium in self.layers.media)
        layers = LayeredModel(media, self.layers.interfaces)
        return LayeredSetup(run, layers, setup.pulse, points.real[:count], points.imag[:count])

    def turned_back(self, traces: Traces) -> Traces:
        """The traces of the `levelled` shot, along the axes of the section."""
        cos, sin = np.cos(self.dip), np.sin(self.dip)
        return traces | {
            name: cos * traces[name] + (-sin if name.endswith("x") else sin) * traces[partner]
            for name, partner in _PARTNERS.items()
            if name in traces
        }


def _without_surface(setup: ShotSetup) -> Run:
    solver = setup.run.solver.model_copy(update={"top": "absorbing"})
    return varied(setup.run, recording=setup.run.recording.replace(direct_ghost=None), solver=solver)


def layers_across(setup: ShotSetup, x: float, z: float, dip: float, cell: float, cells: int) -> LayeredModel:
    """The rock along the normal to this `dip` [rad] through a point, as level layers with the point at depth 0.

    It reaches so many `cells` of this size [m] to each side.
    """
    middle = cells * _ALONG_NORMAL
    distance = cell * np.arange(-middle, middle + 1) / _ALONG_NORMAL
    across, down = x - distance * np.sin(dip), z + distance * np.cos(dip)
    if isinstance(setup, GriddedSetup):
        steps = np.abs(np.diff(logarithms_of(rock_at(setup, across, down), setup.run.source.is_sh)))
        firsts = 1 + np.flatnonzero(steps.max(axis=0) > setup.gridded.strong_step)
    else:
        layers = _layers_at(setup, across, down)
        firsts = 1 + np.flatnonzero(np.diff(layers))
    nearest = np.clip(middle, np.append(0, firsts), np.append(firsts - 1, 2 * middle))
    if isinstance(setup, GriddedSetup):
        gridded = setup.gridded
        media = map(gridded.medium_at, gridded.column_at(across[nearest]), gridded.row_at(down[nearest]))
    else:
        media = map(setup.layered.media.__getitem__, layers[nearest])
    return LayeredModel(tuple(media), tuple(map(Interface.level, distance[firsts] - cell / (2 * _ALONG_NORMAL))))


def _layers_at(setup: ShotSetup, x: FloatArray, z: FloatArray) -> IntArray:
    layers = np.zeros(np.broadcast_shapes(x.shape, z.shape), int)
    for depths in setup.interface_depths(x.ravel()):
        if depths.max() <= z.min():
            layers += 1
        elif depths.min() <= z.max():
            layers += depths.reshape(x.shape) <= z
    return layers


def rock_at(setup: ShotSetup, x: FloatArray, z: FloatArray) -> Stiffness:
    """The density and the sizes of the moduli at points [m]."""
    if isinstance(setup, GriddedSetup):
        return given_stiffness(cells_of(setup.gridded.grid, setup.gridded.column_at(x), setup.gridded.row_at(z)))
    return taken(Stiffness(*np.abs(setup.media).T), _layers_at(setup, x, z))


def logarithms_of(c: Stiffness, is_sh: bool) -> list[FloatArray]:
    """The logarithms of the density and of the moduli that these waves feel. A fluid's shear modulus gives 0."""
    values = (c.density, c.c55, c.c66) if is_sh else (c.density, c.c55, c.c11, c.c33)
    return [np.log(np.where(each == 0, 1, each)) for each in np.broadcast_arrays(*values)]
