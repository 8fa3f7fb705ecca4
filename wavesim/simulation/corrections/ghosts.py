"""Source and receiver ghosts with no surface multiples, by the method of images.

The water goes on above z = 0, and each element of the source has an image at -z. What comes back from the rock is
recorded at each receiver in the water and at its image too:

    record = direct wave and its ghost + (scattered at z) + sign (scattered at -z)

Pressure and horizontal motion change sign in the mirror, and vertical motion does not; so do the sources that drive
them. The direct wave and its ghost are taken in closed form, as the images would give each of them twice.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wavesim.arrays import BoolArray
from wavesim.earth.model import horizons_of
from wavesim.earth.velocity_profile import VelocityField
from wavesim.errors import percent
from wavesim.problem.run import Run, placement_of, varied
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.base import Traces
from wavesim.solvers.reflectivity.solver import direct_traces
from wavesim.survey.source_array import SourceArray


@dataclass(frozen=True, eq=False)
class Ghosts:
    """Source and receiver ghosts without surface multiples, modelled with image sources and receivers.

    `setup` is the shot under a free surface, and `image_run` is what a solver computes in its place. In that run, the
    real receivers are followed by the images of those that are `in_water`.
    """

    setup: ShotSetup
    image_run: Run
    in_water: BoolArray

    @classmethod
    def of(cls, run: Run) -> "Ghosts":
        """Set up the method of images, which gives a marine run its sea-surface ghosts without surface multiples.

        The result holds the run for a solver to compute. In it the source, and the receivers in the water, have mirror
        images above z = 0, the top absorbs, and the direct wave is left out. `run` must have point receivers, and
        absolute source depths.
        """
        (x, z), real = run.receiver_positions(), SourceArray.of(run.source)
        in_water = z < horizons_of(run.model).water_base(x) - 2 * placement_of(run).noise
        images = real._replace(z=-real.z, weight=real.weight * (1 if run.source.force[2] else -1))
        image_run = varied(
            run,
            source=SourceArray(*np.hstack([real, images])).as_source(run.source),
            receivers=run.receivers.replace(x=np.append(x, x[in_water]), z=np.append(z, -z[in_water])),
            recording=run.recording.replace(direct_wave=False, direct_ghost=None),
            solver=run.solver.replace(top="absorbing"),
        )
        recording = run.recording.replace(direct_ghost=run.recording.direct_wave or bool(run.recording.direct_ghost))
        free = varied(run, recording=recording, solver=run.solver.model_copy(update={"top": "free"}))
        return cls(ShotSetup.of(free), image_run, in_water)

    def combine(self, traces: Traces, threads: int) -> Traces:
        """Return a shot's traces with their sea-surface ghosts, by the method of images.

        `traces` has the real receivers, followed by their mirror images above the sea surface. Each image's trace is
        added to its receiver's, with the component's sign. Any direct wave and its ghost are added in closed form.
        """
        count, real, record = len(self.in_water), self.setup, {}
        for name, values in traces.items():
            record[name] = values[:count].copy()
            record[name][self.in_water] += values[count:] * (1 if name in ("vz", "uz") else -1)
        if real.keeps_ghost:
            elements = SourceArray.of(self.image_run.source)
            if not real.run.recording.direct_wave:
                elements = elements.select(np.arange(len(real.geometry.elements.x), len(elements.x)))
            source = elements.as_source(self.image_run.source)
            water = replace(real.unbounded(), run=varied(self.image_run, source=source))
            for name, values in direct_traces(water, np.ones(count, bool), threads).items():
                record[name] += values
        return record

    def notes(self) -> Iterator[str]:
        """Yield a note if any receivers lie on or under the sea floor, and so get no receiver ghost."""
        if not self.in_water.all():
            problem = "receivers on or under the sea floor have the source's ghost alone"
            yield f'{problem}, as their receiver ghost is a surface multiple, which top = "free" gives'

    def warnings(self) -> Iterator[str]:
        """Yield a warning if the water's speed varies so much with depth that the sea-surface ghosts will be mistimed.

        The ghosts are modelled by mirror images above the surface, where the speed is taken to be that at the surface.
        """
        setup, run = self.setup, self.setup.run
        profile = VelocityField(run.model).at(run.source.x)
        z = np.append(setup.z[self.in_water], setup.geometry.elements.z)
        lag = np.abs(profile.time(z) + profile.time(-z)).max() / 2
        if (error := 2 * np.pi * setup.pulse.mean_frequency * lag) > run.solver.tolerance:
            problem = "the water above the source and receivers is not uniform"
            yield f'{problem}, so the ghosts may be {percent(min(error, 1))} off; use top = "free"'
