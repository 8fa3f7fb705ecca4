"""A shot's traces made ready for slant stacks.

The live traces of the best components are chosen, the direct wave is subtracted, a one-sided spread is mirrored about
the source, and the ends of the spread and of the record are tapered.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, j0, j1

from wavesim.arrays import Array, BoolArray, FloatArray, IntArray
from wavesim.errors import AccuracyWarning, InputError
from wavesim.problem.run import Run
from wavesim.processing.taup import TauP, cylindrical_slant_stack, offset_weights
from wavesim.processing.top_layer import TopLayer
from wavesim.solvers.reflectivity.solver import direct_traces
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.gathers.selection import components_in, is_seismic, kinds_of, reject_notes, reject_reasons
from wavesim.survey.source import mirror_sign, parities_of
from wavesim.survey.wavelets.shapes import cosine_ramp


class Taper(NamedTuple):
    """The shape of an offset taper: the incomplete beta function with the exponents `a` and `b`.

    It acts on the outer `fraction` of each side of the spread.
    """

    a: float
    b: float
    fraction: float


# The flat taper reaches wider angles. The broad one leaves weaker truncation artefacts at small angles.
FLAT, BROAD = Taper(3.0, 6.0, 0.8), Taper(2.5, 2.5, 0.8)


class Cut(NamedTuple):
    """How the traces are tapered for a slant stack. Two of the three serve to test for truncation errors.

    `aperture` is the fraction of the receiver spread to keep. `trim` is the number of wavelet periods to cut from the
    end of the record, and from its start if it starts after the first reflection.
    """

    taper: Taper = FLAT
    aperture: float = 1.0
    trim: float = 0.0


_FASTEST_ROCK = 8600.0  # m/s
_DECIMALS = 7  # offsets [m] that agree to this many decimals count as equal
# The components along each axis. Particle velocity is preferred to displacement.
_MOTIONS = ("vx", "ux"), ("vy", "uy"), ("vz", "uz")
_TIME_TAPER = 1.0  # periods


@dataclass(frozen=True, eq=False)
class Spread:
    """One shot's `traces` (offsets, samples) for each component, with the direct wave removed, ready for slant stacks.

    The traces cover both sides of the source if its symmetry allows. `offset` [m] and `time` [s] are their axes. The
    last rows are mirror images of the rows `mirrored`, and `recorded` has the traces as they came.
    """

    top: TopLayer
    offset: FloatArray
    time: FloatArray
    traces: dict[str, FloatArray]
    mirrored: IntArray
    recorded: dict[str, FloatArray]

    @classmethod
    def of(cls, top: TopLayer, gathers: Mapping[str, Gather]) -> "Spread":
        """Prepare one shot's `gathers` for slant stacking: subtract any direct wave, and mirror the traces in offset.

        `top` is the layer that holds the source and receivers. Mirrored copies are added only if the source is
        symmetric or antisymmetric, and only at offsets beyond the ends of the receiver line.
        """
        setup = top.setup
        source, offset, time = setup.run.source, setup.geometry.offset, setup.run.recording.time
        traces: dict[str, FloatArray]
        traces = {name: gathers[name].data.astype(float) for name in setup.run.receivers.components}
        recorded, mirrored = traces, np.zeros(0, int)
        if setup.run.recording.direct_wave:
            direct = direct_traces(setup, np.ones(len(offset), bool), threads=1)
            # Before the first reflection there is only the residual of the strong direct wave, so that is muted.
            first = sum(top.heights) / setup.rock.fastest[0] + setup.pulse.span(1e-4)[0]
            mute = cosine_ramp((time - first) * 2 * setup.pulse.mean_frequency + 1)
            traces = {name: (values - source.amplitude * direct[name]) * mute for name, values in traces.items()}
        if len(parities_of(source)) == 1:
            spacing = np.median(np.diff(np.unique(offset)))
            mirrored = np.flatnonzero((-offset < offset.min() - spacing / 4) | (-offset > offset.max() + spacing / 4))
            offset = np.append(offset, -offset[mirrored])
            traces = {
                name: np.vstack([each, mirror_sign(source, name) * each[mirrored]]) for name, each in traces.items()
            }
        return cls(top, offset, time, traces, mirrored, recorded)

    def offset_taper(self, x: FloatArray, taper: Taper = FLAT, aperture: float = 1.0) -> FloatArray:
        """Return the weight, from 0 to 1, that tapers the receiver spread for a slant stack, at offsets `x` [m].

        The weight reaches zero at the fraction `aperture` of the way from the source to each end of the spread. If the
        source is not inside the spread, the middle of the spread takes its place.
        """
        low, high = self.offset.min(), self.offset.max()
        centre = 0.0 if low < 0 < high else (low + high) / 2
        outward = (x - centre) / np.where(x < centre, low - centre, high - centre)
        return betainc(taper.a, taper.b, np.clip((1 - outward / aperture) / taper.fraction, 0, 1))

    def panels(self, slowness: FloatArray, *cuts: Cut) -> tuple[FloatArray, list[dict[str, FloatArray]]]:
        """Taper and slant-stack a shot's traces at each `slowness` [s/m], once for each of the `cuts`.

        Return tau [s], and for each cut each component's tau-p panel (slowness, tau).
        """
        pulse, transform = self.top.setup.pulse, TauP(self.offset, self.time, slowness)
        traces = [values * self._window(cut) for cut in cuts for values in self.traces.values()]
        if self.top.setup.run.source.spreading == "point":
            highest = pulse.highest_frequency(1e-5)
            stacks = iter(
                cylindrical_slant_stack(np.array(traces), self.offset, self.time, slowness, transform.tau, highest)
            )
        else:
            with warnings.catch_warnings():
                warnings.simplefilter(
                    "ignore", AccuracyWarning
                )  # `aliasing_error` judges the sampling at each frequency.
                stacks = iter([transform.forward(each) for each in traces])
        return transform.tau, [{name: next(stacks) for name in self.traces} for _ in cuts]

    def _window(self, cut: Cut) -> FloatArray:
        """Return the weights (offsets, samples) that taper the ends of the spread and of the record, for one `cut`."""
        pulse = self.top.setup.pulse
        window = cosine_ramp(((self.time[-1] - self.time) * pulse.mean_frequency - cut.trim) / _TIME_TAPER)
        if self.time[0] > sum(self.top.heights) / self.top.setup.rock.fastest[0] + pulse.span(1e-3)[0]:
            window = window * cosine_ramp(((self.time - self.time[0]) * pulse.mean_frequency - cut.trim) / _TIME_TAPER)
        return np.outer(self.offset_taper(self.offset, cut.taper, cut.aperture), window)

    def stacked_noise(self, frequency: float, slowness: FloatArray, taper: Taper) -> dict[str, FloatArray]:
        """Return, by component, the variance of the noise in a slant stack's spectrum for each second of tau.

        It is at one `frequency` [Hz] and each `slowness` [s/m], with this offset `taper`. The noise is taken to be
        stationary and independent from trace to trace, and is measured before any wave can arrive.
        """
        source, phases = self.top.setup.run.source, 2 * np.pi * frequency * np.outer(slowness, self.offset)
        is_point = source.spreading == "point"
        factors = np.pi * (j0(phases) + 1j * j1(phases)) if is_point else np.exp(1j * phases)
        factors *= offset_weights(self.offset, radial=is_point) * self.offset_taper(self.offset, taper)
        count, variances = len(self.top.setup.x), {}
        for name, recorded in self.recorded.items():
            total = factors[:, :count].copy()
            if len(self.mirrored):  # A mirrored trace has its original's noise.
                total[:, self.mirrored] += mirror_sign(source, name) * factors[:, count:]
            variances[name] = self._noise_density(recorded, frequency) * (np.abs(total) ** 2).sum(axis=1)
        return variances

    def _noise_density(self, traces: FloatArray, frequency: float) -> float:
        """Estimate the power spectral density [unit^2 s] at `frequency` [Hz] of `traces` before any wave arrives.

        It is 0 if no trace has two periods before then.
        """
        setup, speed = self.top.setup, self.top.setup.rock.fastest[0]
        reflected = np.maximum(sum(self.top.heights) / speed, np.abs(setup.geometry.offset) / _FASTEST_ROCK)
        length = np.minimum(setup.geometry.nearest / speed, reflected) + setup.pulse.span(1e-4)[0] - self.time[0]
        length = np.minimum(length, np.ptp(self.time))
        if not (is_long := length > 2 / frequency).any():
            return 0.0
        window = np.sin(np.pi * np.minimum((self.time - self.time[0]) / length[is_long, None], 1)) ** 2
        power = np.abs((traces[is_long] * window) @ np.exp(-2j * np.pi * frequency * self.time)) ** 2
        # The median of an exponential distribution is ln 2 of its mean, and a few bad traces do not move it.
        return float(np.median(power / (window**2).sum(axis=1)) * (self.time[1] - self.time[0]) / np.log(2))

    def aliasing_error(self, wavenumbers: FloatArray) -> FloatArray:
        """Return the error [m] that the trace spacing causes in a slant stack, for each of the `wavenumbers` [rad/m].

        It is the largest difference between the tapered integral of exp(ikx) over offset and its approximation by a sum
        over the traces, for k up to that wavenumber.
        """
        length = np.ptp(self.offset)
        k = np.arange(0, wavenumbers.max() + 2 / length, 1 / length)
        fine = np.linspace(self.offset.min(), self.offset.max(), 2001)
        weights = offset_weights(self.offset) * self.offset_taper(self.offset)
        errors = np.zeros(len(k))
        for first in range(0, len(k), 256):
            part = k[first : first + 256]
            exact = np.exp(1j * np.outer(part, fine)) @ self.offset_taper(fine) * (fine[1] - fine[0])
            exact = np.where(part * length < 2000, exact, 0)  # At higher k it is negligible, and `fine` too coarse.
            errors[first : first + 256] = np.abs(np.exp(1j * np.outer(part, self.offset)) @ weights - exact)
        return np.interp(wavenumbers, k, np.maximum.accumulate(errors))


def live_traces(run: Run, gathers: Mapping[str, Gather]) -> tuple[dict[str, Gather], list[str]]:
    """Choose the components of a shot to slant-stack, and drop their dead traces.

    Return the gathers by component, and notes on the traces left out. A receiver that is dead in one component is
    dropped from all, provided that the components share most of their receivers. Summing a dead trace would weaken
    every plane wave, whereas the neighbouring traces' weights make up for a gap.
    """
    chosen, notes = {}, []
    for name in _best_components(run, gathers):
        gather = _one_component(gathers[name], name)
        reasons = _trace_faults(run, name, gather)
        if np.all(reasons != ""):
            raise InputError(f"{name} has no live traces, only ones that are {reasons[0]}; give others", "gathers")
        notes += reject_notes(reasons, f"the slant stack of {name}")
        chosen[name] = gather.select(reasons == "")
    offsets = [gather.offset.round(_DECIMALS) for gather in chosen.values()]
    shared = [np.all([np.isin(own, other) for other in offsets], axis=0) for own in offsets]
    # Components that differ by more than a few dead traces are not from one shot, and the caller refuses them.
    if all(rows.mean() > 0.5 for rows in shared) and not all(rows.all() for rows in shared):
        chosen = {name: gather.select(rows) for (name, gather), rows in zip(chosen.items(), shared, strict=True)}
        notes.append(f"the slant stack uses the {shared[0].sum():,} receivers at which {' and '.join(chosen)} are live")
    return chosen, notes


def _best_components(run: Run, gathers: Mapping[str, Gather]) -> list[str]:
    """Return the names of the components to slant-stack: one for each recorded direction of motion, or else pressure.

    Particle velocity is preferred to displacement, and pressure to both if the top layer is a fluid.
    """
    available = ([name for name in along_axis if name in gathers] for along_axis in _MOTIONS)
    names = [choices[0] for choices in available if choices]
    if "pressure" in gathers and (not names or run.model.stiffness(0, 1.0).is_fluid):
        names = ["pressure"]
    if not names:
        raise InputError("is empty; give at least one component", "gathers")
    return names


def _one_component(gather: Gather, name: str) -> Gather:
    """Drop the traces of components other than `name` from a gather that mixes several.

    A gather of one component is returned unchanged. Raise an InputError if a mixed gather lacks `name`.
    """
    kinds = kinds_of(gather)
    components = components_in(kinds)
    if len(components) < 2:
        return gather
    if name not in components:
        advice = f"choose one, as in gather.select(gather.kind == {components[0]!r})"
        raise InputError(f"{name} holds {' and '.join(components)} traces; {advice}", "gathers")
    return gather.select((kinds == name) | ~is_seismic(kinds))


def _trace_faults(run: Run, name: str, gather: Gather) -> Array:
    """Return for each trace of `gather` the reason why it is unusable, such as "dead", or "" if it is live.

    `name` is the gather's component. A trace of zeros counts as live where the true wavefield of `run` may be zero, or
    if the gather has no other live trace.
    """
    reasons = reject_reasons(gather)
    all_zero = is_seismic(kinds_of(gather)) & ~gather.data.any(axis=1)
    if np.any(all_zero):
        reasons[all_zero & (_may_be_zero(run, name, gather) | np.all(reasons != ""))] = ""
    return reasons


def _may_be_zero(run: Run, name: str, gather: Gather) -> BoolArray:
    """Whether the true wavefield may be zero throughout each trace, so that zeros there do not mean a dead trace.

    It may at zero offset if the component `name` is antisymmetric about the source. It also may at offsets that the
    direct wave in the top layer does not reach within the record.
    """
    is_odd = len(parities_of(run.source)) == 1 and mirror_sign(run.source, name) < 0
    top, distance = run.model.stiffness(0, 1.0), np.abs(gather.offset)
    speed = np.sqrt(np.abs(top.c66 if run.source.is_sh else top.c11) / top.density)
    return (is_odd & (distance < 10.0**-_DECIMALS)) | (distance > speed * gather.time[-1])
