"""Distributed acoustic sensing: the strain rate along a straight fibre, averaged over a gauge length.

That average is exactly the difference of the velocity along the fibre between the gauge's two ends, over its length.
So every solver records it as velocities at more points.
"""

import numpy as np

from wavesim.solvers.result import Traces
from wavesim.solvers.run import Run, varied
from wavesim.survey.acquisition import Receivers, fibre_direction, gauge_ends

STRAIN_RATE = "strain_rate"


def with_gauge_ends(run: Run) -> Run:
    """The run that a solver sees. Its receivers are the gauges' ends, and then the channels if these record more."""
    receivers = run.receivers
    if STRAIN_RATE not in receivers.components:
        return run
    others = [name for name in receivers.components if name != STRAIN_RATE]
    x, z = gauge_ends(receivers, run.source)
    if others:
        x, z = (np.append(*pair) for pair in zip((x, z), receivers.positions(run.source), strict=True))
    velocities = [name for name, share in zip(("vx", "vz"), fibre_direction(receivers), strict=True) if share]
    return varied(run, receivers=Receivers(x=x, z=z, components=list(dict.fromkeys(velocities + others))))


def at_channels(run: Run, traces: Traces) -> Traces:
    """The run's own components, from the traces of `with_gauge_ends(run)`."""
    receivers = run.receivers
    if STRAIN_RATE not in receivers.components:
        return traces
    count = receivers.count
    shares = zip(("vx", "vz"), fibre_direction(receivers), strict=True)
    along = np.sum([share * traces[name] for name, share in shares if share], axis=0)
    strain_rate = (along[count : 2 * count] - along[:count]) / receivers.gauge_length
    return {name: strain_rate if name == STRAIN_RATE else traces[name][2 * count :] for name in receivers.components}
