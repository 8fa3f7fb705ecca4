"""The waves that a discretisation must carry in one shot: their band, their speeds, and how long they travel.

The error laws of stencils, time steps and relaxation mechanisms need only these, and no positions or interfaces.
"""

from typing import NamedTuple

from wavesim.earth.rock.attenuation import Attenuation
from wavesim.errors import InputError
from wavesim.problem.rock.base import Materials
from wavesim.problem.run import Run, Solver
from wavesim.survey.wavelets.pulse import Pulse, recorded_pulse


class ShotWaves(NamedTuple):
    """The band, speeds and duration of the waves that a discretisation must carry in one shot.

    `pulse` is the sampled wavelet, `end` the end of the record [s], and `solver` has the settings with their tolerance.
    `extremes` are the slowest, fastest, most attenuating and most anisotropic media, under the law of `attenuation`.
    """

    pulse: Pulse
    end: float
    solver: Solver
    extremes: Materials
    attenuation: Attenuation | None

    @property
    def listening_time(self) -> float:
        """The time [s] from when the wavelet becomes noticeable to the end of the record."""
        return self.end - self.pulse.span(1e-4)[0]

    @property
    def travel_time(self) -> float:
        """The time [s] over which waves propagate and so accumulate numerical error.

        It runs from the onset of the wavelet's main energy to the end of the record, or of that energy if it is later.
        """
        first, last = self.pulse.span(0.1)
        return max(self.end - first, last - first)


def pulse_of(run: Run) -> Pulse:
    """Return the run's source wavelet, sampled and filtered as the recording's sample interval requires.

    Raise an InputError if that interval does not suit the wavelet, or if the record ends before the wavelet starts.
    """
    try:
        pulse = recorded_pulse(run.source.wavelet, run.recording.interval)
    except InputError as error:
        raise error.under("recording") from None
    if run.recording.end <= pulse.span(1e-3)[0]:
        problem = f"the record ends before the wavelet starts, at {pulse.span(1e-3)[0]:.3g} s; record for longer"
        raise InputError(f"{problem} or lower source.wavelet.delay (s)", "recording.end")
    return pulse
