"""The plane waves of the top layer: what a perfect reflector at its base would send to the receivers.

A wave that leaves the source with the particle velocity D(p, w), and is reflected with a coefficient of 1, arrives as

    D exp(-iw tau),    tau = q_incident h_source + q_reflected h_receivers

where q [s/m] are vertical slownesses and h [m] heights above the reflector. Measured plane waves are divided by this.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from wavesim.analytic.matrices import identity
from wavesim.analytic.plane_waves import half_space_waves
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.earth.model import Model, bodies_of, layered_model_of, require_uniform
from wavesim.earth.rock.stiffness import Stiffness, complex_velocity
from wavesim.errors import InputError
from wavesim.problem.run import Run, Solver, placement_of, varied
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.reflectivity.radiation import downgoing_waves, fields_of
from wavesim.solvers.reflectivity.solver import field_of
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.source import Source, is_axisymmetric, require_one_shot

_VELOCITIES = ("vx", "vy", "vz")
_FALSE_REFLECTIONS = "ghosts and multiples would pass for reflections"


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """The plane waves that a perfect reflector at the base of the top layer would send to the receivers.

    The last two axes of each array are slowness and frequency. The wave types are P and SV, or SH, or P in a fluid.
    `arriving` (incident, reflected) is the particle velocity that a reflection coefficient of 1 brings to the
    receivers, and `delay` its intercept time [s]. `polarisation` gives each component for a unit upgoing velocity.
    """

    arriving: ComplexArray
    delay: FloatArray
    polarisation: dict[str, ComplexArray]


@dataclass(frozen=True, eq=False)
class TopLayer:
    """The uniform layer that holds the source and the receivers, above the reflector whose coefficients are measured.

    `setup` is the shot in a whole space of this layer's medium, and `base` is the reflector's depth [m].
    """

    setup: ShotSetup
    base: float

    @classmethod
    def of(cls, run: Run, gather: Gather) -> "TopLayer":
        """Describe the uniform top layer that holds the source and receivers, for measuring reflections from its base.

        The source, the layer and whether the direct wave was recorded come from `run`; the receivers and times come
        from `gather`. Raise an InputError if the experiment does not allow plane-wave (tau-p) decomposition.
        """
        interfaces = layered_model_of(run.model).interfaces
        if run.model.surface is not None:
            raise InputError(f"its {_FALSE_REFLECTIONS}; simulate without it", "model.surface")
        require_one_shot(run.source)
        _check_spreading(run.source, gather)
        if run.source.array is not None:
            raise InputError("would filter the plane waves; measure coefficients from one source", "source.array")
        run = varied(run, source=placement_of(run).placed_source(settled=False))
        if not interfaces or not interfaces[0].is_flat:
            raise InputError("plane waves need a top layer with a flat base; give it a thickness", "model")
        require_uniform(run.model, [0], "plane waves are split only in a uniform top layer")
        if any(outline.bounds[2] < interfaces[0].z[0] for outline, _ in bodies_of(run.model)):
            raise InputError("reach into the top layer, which must be uniform; remove or lower them", "model.bodies")
        if layered_model_of(run.model).media[0].tilt:
            raise InputError("plane waves are split only in an isotropic or VTI top layer; remove its tilt", "model")
        if run.solver.top != "absorbing":
            raise InputError(f'{_FALSE_REFLECTIONS}; simulate with "absorbing"', "solver.top")
        base, depth = float(interfaces[0].z[0]), gather.receiver_z
        # Over flat layers a CMP gather equals a shot gather. Rounded headers scatter its position a little.
        scatter = min(float(np.ptp(x)) for x in (gather.source_x, gather.midpoint))
        tolerance = min(1e-3, 1e-4 * float(np.ptp(gather.offset)))
        if np.ptp(depth) > tolerance or scatter > 0.25 * np.ptp(gather.offset) / len(depth):
            raise InputError("a slant stack needs one shot, with all its receivers at one depth", "receivers.z")
        for key, z in (("source.z", run.source.z), ("receivers.z", depth[0])):
            if z >= base:
                raise InputError(f"{z:g} is not inside the top layer, which ends at {base:g} m; move it up", key)
        if abs(gather.source_z[0] - run.source.z) > 10 * tolerance:
            problem = f"is {run.source.z:g}, but the traces have {gather.source_z[0]:g}"
            raise InputError(f"{problem}; correct the run or the traces", "source.z")
        top = run.model.layers[0].replace(thickness=None, base=None)
        whole_space = run.replace(
            model=Model(layers=(top,), attenuation=run.model.attenuation),
            receivers=run.receivers.replace(
                x=None, offset=gather.offset, z=depth[0], below=None, path=None, spacing=None, distance=None
            ),
            recording=run.recording.replace(start=gather.start, end=gather.time[-1], interval=gather.interval),
            solver=Solver(method="reflectivity"),
        )
        return cls(ShotSetup.of(whole_space), base)

    @property
    def heights(self) -> tuple[float, float]:
        """The heights [m] of the source and of the receivers above the base of the top layer (the reflector)."""
        return self.base - self.setup.run.source.z, self.base - float(self.setup.z[0])

    @property
    def incident(self) -> Literal["p", "sh"]:
        """The incident wave type whose reflections are measured: "sh" for an SH source, and otherwise "p"."""
        return "sh" if self.setup.run.source.is_sh else "p"

    def medium(self, frequency: FloatArray | float) -> Stiffness:
        """Return the top layer's density and complex stiffness at `frequency` [Hz]."""
        return self.setup.rock.layered.media[0].stiffness(frequency)

    def slowness(self, frequency: float, degrees: FloatArray) -> FloatArray:
        """Return the horizontal slowness [s/m] of the incident P or SH wave in the top layer, at angles in `degrees`.

        It is the real part of sin(angle) / complex velocity at `frequency` [Hz].
        """
        angle = np.radians(degrees)
        return (np.sin(angle) / complex_velocity(self.medium(frequency), self.incident, angle)).real

    def plane_waves(self, slowness: FloatArray, frequency: FloatArray) -> PlaneWaves:
        """Predict the plane waves at the receivers if the top layer's base had reflection coefficients of 1.

        The result holds their amplitudes, intercept times and polarisations for every pair of `slowness` [s/m] and
        `frequency` [Hz]. Measured plane waves are divided by these to give reflection coefficients.
        """
        source, pulse, shape = self.setup.run.source, self.setup.pulse, (len(slowness), len(frequency))
        p, medium = np.repeat(slowness, len(frequency)) + 0j, self.medium(np.tile(frequency, len(slowness)))
        omega = 2 * np.pi * np.tile(frequency, len(slowness))
        waves = half_space_waves(medium, p, source.is_sh)
        spectrum = np.tile(pulse.spectrum(2 * np.pi * frequency), len(slowness)) * np.exp(-1j * omega * pulse.start)
        downgoing = downgoing_waves(waves, medium, source, omega, p) * 1j * omega * source.amplitude * spectrum
        delay = self.heights[0] * waves.q[:, None] + self.heights[1] * waves.q
        unit = identity(len(waves.q))
        fields = fields_of(waves, medium, omega, p, 0 * unit, unit)
        polarisation: dict[str, ComplexArray] = {
            name: (fields[field_of(name)] / (1 if name in _VELOCITIES else 1j * omega)).reshape(-1, *shape)
            for name in self.setup.run.receivers.components
        }
        arriving, by_wave = downgoing[:, None] * np.exp(-1j * omega * delay), (*delay.shape[:2], *shape)
        return PlaneWaves(arriving.reshape(by_wave), delay.real.reshape(by_wave), polarisation)


def _check_spreading(source: Source, gather: Gather) -> None:
    """Raise an InputError if the source and the gather disagree on line or point spreading.

    Also refuse a point source that is not axisymmetric, as it mixes SH with P-SV waves.
    """
    if gather.spreading not in ("", source.spreading):
        problem = f'is "{source.spreading}", but the traces are of a {gather.spreading} source; correct it'
        raise InputError(problem, "source.spreading")
    if source.spreading == "point" and not is_axisymmetric(source):
        problem = "as a point it mixes SH with P-SV waves, which one line of receivers cannot separate"
        raise InputError(f'{problem}; use an explosion or force_z, or simulate with spreading = "line"', "source.kind")
