"""The rock round a point as plane layers, and a shot rotated so that those layers are level.

Near a dipping contact, this lets what is known of flat layers apply: their error laws and their exact solution.
"""

from dataclasses import dataclass

import numpy as np

from wavesim.earth.layers.interface import Interface
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.rock.medium import Untilted
from wavesim.problem.run import Run, varied
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.base import Traces
from wavesim.survey.source import with_mechanism

_CELLS = 16  # the number of cells that span the reach of `PlaneLayers.near`
_SAME_DIP = np.radians(3)  # A dip that is found from samples of the rock is seldom wrong by more.
_PARTNERS = {"vx": "vz", "vz": "vx", "ux": "uz", "uz": "ux"}


@dataclass(frozen=True, eq=False)
class PlaneLayers:
    """The rock near a point, approximated by parallel dipping layers.

    The depths in `layers` are measured from `place`, which is x + iz [m], along the normal to their `dip` [rad].
    """

    layers: LayeredModel
    place: complex
    dip: float

    @classmethod
    def near(cls, setup: ShotSetup, place: complex, dip: float, reach: float) -> "PlaneLayers | None":
        """Approximate the model within `reach` [m] of a point by plane layers that dip by about `dip` [rad].

        `place` is the point as a complex number x + iz [m]. In anisotropic rock the dip is adjusted, by up to 3
        degrees, to make the layers normal to the symmetry axes. Return None if that fails, if `dip` is 0, if no
        interface is within reach, or if a fluid or a free surface is.
        """
        if not dip or (setup.rock.has_free_top and setup.rock.depth_below_surface(place.real, place.imag) < reach):
            return None
        layers = setup.rock.layers_across(place.real, place.imag, dip, reach / _CELLS, _CELLS)
        if not layers.interfaces or layers.is_fluid().any():
            return None
        tilts = [medium.tilt for medium in layers.media if not medium.stiffness(1.0).is_isotropic]
        if not tilts:
            return cls(layers, place, dip)
        mismatch = (np.radians(tilts) + dip + np.pi / 2) % np.pi - np.pi / 2
        if np.ptp(mismatch) > 1e-6 or abs(mismatch[0]) > _SAME_DIP:
            return None
        return cls(layers, place, dip - float(mismatch[0]))

    def in_section(self, setup: ShotSetup, length: float) -> ShotSetup:
        """Return the shot with its model replaced by the dipping plane layers that approximate it near one point.

        The layers keep their dip, and run for `length` [m] to each side of that point. There is no free surface.
        """
        rotation = complex(np.exp(1j * self.dip).round(12))
        ends = self.place + rotation * (length * np.array([-1, 1]) + 1j * self.layers.depths()[:, None])
        interfaces, media = [Interface(each.real, each.imag) for each in ends], list(self.layers.media)
        if rotation.real < 0:  # A dip that has passed the vertical turns the stack over.
            interfaces, media = [Interface(each.x[::-1], each.z[::-1]) for each in interfaces[::-1]], media[::-1]
        layers = LayeredModel(tuple(media), tuple(interfaces))
        return ShotSetup.in_layers(_without_surface(setup), layers, setup.pulse, setup.x, setup.z)

    def levelled(self, setup: ShotSetup) -> ShotSetup:
        """Return the shot in a model of local dipping plane layers, rotated so that flat-layer methods apply to it.

        The layers, source and receivers all turn until the dip is zero, and any free surface is removed. Both the x and
        the z component of any motion are recorded, so that the traces can be rotated back.
        """
        (x, z), count, source = setup.geometry.points, len(setup.x), setup.run.source
        points = (x + 1j * z - self.place) * np.exp(-1j * self.dip)
        source = setup.geometry.elements._replace(x=points.real[count:], z=points.imag[count:]).as_source(source)
        (fx, _, fz), (mxx, mzz, mxz) = source.force, source.moment
        if fx or fz:
            source = with_mechanism(source, "force", angle=float(np.degrees(np.arctan2(fx, fz) + self.dip)))
        elif shear := complex((mxx - mzz) / 2, mxz) * complex(np.exp(-2j * self.dip)):
            moment = {"mxx": (mxx + mzz) / 2 + shear.real, "mzz": (mxx + mzz) / 2 - shear.real, "mxz": shear.imag}
            source = with_mechanism(source, "moment_tensor", **moment)
        asked: tuple[str, ...] = setup.run.receivers.components
        names = tuple(dict.fromkeys([*asked, *(_PARTNERS.get(name, name) for name in asked)]))
        receivers = setup.run.receivers.model_copy(update={"components": names})
        run = varied(_without_surface(setup), source=source, receivers=receivers)
        media = tuple(Untilted(medium) if medium.tilt else medium for medium in self.layers.media)
        layers = LayeredModel(media, self.layers.interfaces)
        return ShotSetup.in_layers(run, layers, setup.pulse, points.real[:count], points.imag[:count])

    def rotated_back(self, traces: Traces) -> Traces:
        """Return `traces` with their x and z components rotated from the frame of dipping layers to the model's axes.

        The input's x runs along the layers. Other components, such as pressure, are unchanged.
        """
        cos, sin = np.cos(self.dip), np.sin(self.dip)
        return traces | {
            name: cos * traces[name] + (-sin if name.endswith("x") else sin) * traces[partner]
            for name, partner in _PARTNERS.items()
            if name in traces
        }


def _without_surface(setup: ShotSetup) -> Run:
    """Return the shot's run with an absorbing top in place of any free surface."""
    solver = setup.run.solver.model_copy(update={"top": "absorbing"})
    return varied(setup.run, recording=setup.run.recording.replace(direct_ghost=None), solver=solver)
