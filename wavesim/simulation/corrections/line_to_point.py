"""The line-to-point correction, by which a 2-D grid stands in for a point source.

Far from the source, a ray's 3-D amplitude is its 2-D one times

    sqrt(iw / (2 pi sigma)),    sigma = integral of v ds along the ray  [m2/s]

The first factor is a half derivative in time. For sigma, each sample is taken to be a primary P (or SH) reflection
under the trace's midpoint, which has sigma = v_rms^2 t. That is wrong for whatever travelled more slowly.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from wavesim.arrays import FloatArray
from wavesim.earth.velocity_profile import VelocityField
from wavesim.errors import percent
from wavesim.problem.run import Run, varied
from wavesim.problem.shot_setup import ShotSetup
from wavesim.problem.shot_waves import pulse_of
from wavesim.solvers.base import Traces
from wavesim.survey.wavelets.spectra import DampedTransform

_TAIL = 2.0  # periods that are computed past the record's end, for the traces to fade out in
_NEPERS = 6.0


@dataclass(frozen=True, eq=False)
class LineToPoint:
    """The 2-D to 3-D spreading correction, which turns a grid's line-source traces into a point source's.

    `run` has the point source, and `line` is the line-source run that the grid computes. The record of `line` starts
    `lead` samples earlier, and ends later.
    """

    run: Run
    line: Run
    lead: int

    @classmethod
    def of(cls, run: Run) -> "LineToPoint":
        """Build the 2-D to 3-D spreading correction by which a 2-D grid approximates the point source of `run`.

        It holds the line-source run to compute instead, whose record is lengthened for the half-derivative filter.
        """
        recording, pulse = run.recording, pulse_of(run)
        # A half derivative needs the trace from the start of the wavelet.
        lead = max(0, math.ceil((recording.start - pulse.span(1e-4)[0]) / recording.interval))
        end = recording.end + max(_TAIL / pulse.mean_frequency, 12 * recording.interval)
        longer = recording.replace(start=recording.start - lead * recording.interval, end=end)
        return cls(run, varied(run, source=run.source.replace(spreading="line", myy=None), recording=longer), lead)

    def correct(self, traces: Traces, setup: ShotSetup) -> Traces:
        """Convert the line-source `traces` of the shot `setup` to a point source's, by a half derivative and a gain."""
        longer, recording = self.line.recording, self.run.recording
        fade = erfc(7 * (longer.time - recording.end) / (longer.end - recording.end) - 3.5) / 2
        transform = DampedTransform.spanning(longer.start, longer.end, longer.interval, 2, _NEPERS)
        half_derivative, gain = np.sqrt(1j * transform.omega()), (2 * np.pi * self._sigma(setup)) ** -0.5
        count = self.lead + recording.samples
        return {
            name: gain * transform.inverse(transform.forward(each * fade) * half_derivative, count)[:, self.lead :]
            for name, each in traces.items()
        }

    def _sigma(self, setup: ShotSetup) -> FloatArray:
        """Return the factor sigma = v_rms^2 t [m2/s] of the 2-D to 3-D spreading correction, as (receivers, samples).

        Sigma is the integral of v ds along the ray. Each sample is taken to be a primary reflection under the trace's
        midpoint.
        """
        source, field, pulse = setup.run.source, VelocityField(setup.run.model), setup.pulse
        time, rows = self.run.recording.time - pulse.centre - setup.geometry.elements.delay.mean(), []
        for offset, z in zip(setup.geometry.offset, setup.z, strict=True):
            zero_offset, speeds = field.at(source.x + offset / 2, source.is_sh).reflectors(source.z, z)
            # Where reflections cross, the deeper one is taken.
            arrivals = np.minimum.accumulate(np.hypot(zero_offset, offset / speeds)[::-1])[::-1]
            earliest = max(arrivals[0] - 0.5 / pulse.mean_frequency, arrivals[0] / 2, 0.1 / pulse.mean_frequency)
            rows.append(np.interp(time, arrivals, speeds) ** 2 * np.maximum(time, earliest))
        return np.array(rows)

    def warning(self, setup: ShotSetup) -> str:
        """Return a warning of how large the errors may be when this shot's 2-D traces are corrected to 3-D spreading.

        The correction suits primary reflections. The error of slower waves is bounded from the ratio of the model's
        lowest speed to its highest.
        """
        slowest = setup.rock.extremes.slowest.min() / setup.rock.extremes.fastest.max()
        kind = "SH" if self.run.source.is_sh else "P"
        problem = f'spreading = "point" is approximate on a grid: primary {kind} reflections are 3 to 8 % off'
        if slowest < 0.95:
            others = "surface and head" if self.run.source.is_sh else "converted, S, surface and head"
            problem += f", but multiples and {others} waves may be up to {percent(1 - slowest)} off"
        x, z, delay, _ = setup.geometry.elements
        array_time = np.ptp(delay) + np.hypot(np.ptp(x), np.ptp(z)) / setup.rock.fastest[setup.source_layer]
        if array_time > 2 / setup.pulse.mean_frequency:
            problem += (
                "; the gain is that of one element, so with an array this large the traces may be off by their own size"
            )
        snapshots = ", and the snapshots are a line source's" if self.run.snapshots else ""
        return f'{problem}{snapshots}; over flat layers, method = "reflectivity" is exact'
