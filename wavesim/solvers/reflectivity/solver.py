"""The reflectivity method, by discrete-wavenumber integration: from the kernels to traces.

    u(x, z, w) = 1 / (2 pi) integral of U(k, z, w) exp(-i k (x - source x)) dk

`kernel.py` sums U over the nodes of `quadrature.py`. The frequency w is complex, which moves the poles off the path
and damps what wraps round in time. The direct wave is added in closed form where it has one.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from wavesim.analytic.greens import source_field
from wavesim.arrays import BoolArray, ComplexArray
from wavesim.earth.layers.layered_model import LayeredModel
from wavesim.earth.rock.medium import Untilted
from wavesim.jit.lanes import COMPLEX_LANES
from wavesim.machine import require_memory
from wavesim.problem.run import varied
from wavesim.problem.shot_setup import ShotSetup
from wavesim.problem.wavenumbers import guided_wavenumber, highest_wavenumber
from wavesim.solvers.base import Plan, Progress, Traces, speed_up
from wavesim.solvers.constants import COSTS
from wavesim.solvers.error_budget import ErrorBudget
from wavesim.solvers.reflectivity.quadrature import Quadrature
from wavesim.solvers.reflectivity.radiation import Fields, Harmonic, harmonics_of
from wavesim.solvers.reflectivity.superposition import levels_of
from wavesim.survey.gathers.snapshots import Movie
from wavesim.survey.source import is_pure_sh, with_mechanism
from wavesim.survey.wavelets.spectra import Synthesis

_DISPLACEMENTS = {"vx": "ux", "vy": "uy", "vz": "uz"}
_NEGLIGIBLE = 1e-6


def design(setup: ShotSetup, threads: int) -> "ReflectivityDesign":
    """Prepare a shot for the reflectivity method, by estimating its frequencies, wavenumbers and cost."""
    return ReflectivityDesign(setup, threads, reflectivity_plan(setup, threads))


@dataclass(frozen=True, eq=False)
class ReflectivityDesign:
    """A shot ready for the reflectivity method. There is no grid, so the design is also its own discretisation."""

    setup: ShotSetup
    threads: int
    plan: Plan
    near_zone: None = None
    omits_direct_wave: bool = False

    def estimate(self) -> Plan:
        return self.plan

    def for_shot(self, setup: ShotSetup) -> "ReflectivityDesign":
        return design(setup, self.threads)

    def discretise(self) -> "ReflectivityDesign":
        return self

    def propagate(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
        return reflectivity_traces(self.setup, self.threads, progress), {}


def _negligible(setup: ShotSetup) -> float:
    """Return the fraction of the wavefield that the reflectivity method may lose by truncating its sums.

    It sets the highest frequency and wavenumber. It is 1e-6 at the default misfit tolerance or a stricter one, which
    makes the method effectively exact. At a looser tolerance it is a tenth of that tolerance.
    """
    budget = ErrorBudget.of(setup.run.solver)
    return _NEGLIGIBLE if budget.strictness >= 1 else budget.band / 4


def reflectivity_plan(setup: ShotSetup, threads: int) -> Plan:
    """Return a shot's plan for the reflectivity method: frequency and wavenumber counts, memory, time and warnings."""
    plans = [_plan_of_element(level.setup, threads) for level in levels_of(setup)]
    largest, warnings = max(plans, key=lambda each: each.memory), [each.warnings for each in plans if each.warnings]
    seconds = sum(each.seconds for each in plans) + COSTS.reflectivity_array_source * len(setup.geometry.elements.x)
    memory = largest.memory + setup.geometry.elements.memory
    return replace(largest, memory=memory, seconds=seconds, warnings=warnings[0] if warnings else ())


def _plan_of_element(setup: ShotSetup, threads: int) -> Plan:
    """Estimate the reflectivity method's frequencies, wavenumbers, memory and time for a shot with no source array.

    Raise an error if it needs more memory than there is.
    """
    recording = setup.run.recording
    frequencies = Synthesis.count(setup.pulse, recording, _negligible(setup))
    highest = _limits(setup, 2 * np.pi * setup.pulse.highest_frequency(_negligible(setup)))
    wavenumbers = int(min(highest) * _period(setup) / (2 * np.pi)) + 50
    depths = len(np.unique(setup.z))
    memory = 16 * len(setup.x) * (8 * frequencies + 4 * recording.samples + 3 * threads * wavenumbers)
    memory += len(setup.rock.layered.media) * (160 * frequencies + 4000 * threads)
    require_memory(memory, f"{frequencies:,} frequencies and {wavenumbers:,} wavenumbers", "shorten recording.end")
    layers, passes = len(setup.rock.layered.media), passes_of(setup)
    each = COSTS.reflectivity_layer * (layers + 2 + depths) * len(passes)
    each += COSTS.reflectivity_trace * len(setup.x) * sum(map(len, passes))
    seconds = COSTS.reflectivity_shot + COSTS.layer * layers
    seconds += frequencies * (COSTS.reflectivity_frequency + wavenumbers / 2 * each / speed_up(threads))
    seconds += frequencies * _direct_seconds(setup, wavenumbers / speed_up(threads))
    details = {"layers": layers, "frequencies": frequencies, "wavenumbers": wavenumbers}
    return Plan("reflectivity", details, memory, seconds, tuple(_warnings(setup)))


def _direct_seconds(setup: ShotSetup, wavenumbers: float) -> float:
    """Estimate the computing time [s] that the reflectivity method spends on the direct wave, per frequency.

    `wavenumbers` is the number of terms in a wavenumber sum. It matters only for P-SV waves in anisotropic rock, as the
    direct wave otherwise has a closed form.
    """
    source, medium = setup.run.source, setup.rock.stiffnesses[setup.source_layer]
    count = np.count_nonzero((setup.receiver_layers == setup.source_layer) == setup.run.recording.direct_wave)
    if is_pure_sh(source):
        return COSTS.direct_line * count
    if not medium.is_isotropic:
        return COSTS.reflectivity_trace * count * sum(map(len, passes_of(setup))) * wavenumbers / 2
    waves = 1 if medium.is_fluid else 2
    return count * waves * (COSTS.direct_point if source.spreading == "point" else 4 * COSTS.direct_line)


def nearest_resolved(setup: ShotSetup) -> float:
    """Return the shortest source-receiver distance [m] at which the reflectivity method is accurate.

    Closer receivers need such high wavenumbers that the P and SV waves become alike, and rounding errors show.
    """
    return setup.wavelength / (2000 if is_pure_sh(setup.run.source) else 500)


def _warnings(setup: ShotSetup) -> Iterator[str]:
    """Yield a warning if a receiver is too close to the source's reflected image for the reflectivity method.

    That is so if the path from the source to the receiver by way of an interface or the free surface is not zero, but
    is shorter than the wavenumber integral can resolve.
    """
    distances, least = np.hypot(setup.geometry.offset, setup.scattered_path), nearest_resolved(setup)
    if np.any((distances > 0) & (distances < least)):
        yield f"a receiver is within {least:.2g} m of the source by way of an interface, so its trace is approximate"


def reflectivity_traces(setup: ShotSetup, threads: int, progress: Progress) -> Traces:
    """Compute a shot's traces over flat layers by the reflectivity method, by component and for a unit source."""
    synthesis = Synthesis(setup.pulse, setup.run.recording, _negligible(setup))
    fields, levels = _zero_fields(setup, synthesis.omega), levels_of(setup)

    def report(done: int, fraction: float) -> None:
        progress((done + fraction) / len(levels))

    for done, level in enumerate(levels):
        level.add(fields, synthesis.omega, _response(level.setup, synthesis.omega, threads, partial(report, done)))
    return _traces(setup, synthesis, fields)


def _response(setup: ShotSetup, omega: ComplexArray, threads: int, progress: Progress) -> Fields:
    """Compute a single source's frequency response in flat layers at `omega` [rad/s], by the reflectivity method.

    Each field is (receivers, frequencies). The direct wave and its ghost are included or removed, as the run asks.
    """
    everywhere, beside_source = np.ones(len(setup.x), bool), setup.receiver_layers == setup.source_layer
    fields = _Integral(setup, everywhere, direct=False).evaluate(omega, threads, progress)
    sign, wanted = (1, beside_source) if setup.run.recording.direct_wave else (-1, ~beside_source)
    for name, direct in _direct_response(setup, wanted, omega, threads).items():
        fields[name] += sign * direct
    if setup.rock.has_free_top and not setup.keeps_ghost:
        half_space = _Integral(setup.direct_shots()[0], everywhere, direct=False)
        for name, ghost in half_space.evaluate(omega, threads, lambda fraction: None).items():
            fields[name] -= ghost
    return fields


def direct_traces(setup: ShotSetup, wanted: BoolArray, threads: int) -> Traces:
    """Return a shot's exact direct wave as (receivers, samples) by component, with zeros where `wanted` is false.

    `wanted` is a mask of the receivers. A receiver that lies on a member of the source array gets no wave from it.
    """
    synthesis = Synthesis(setup.pulse, setup.run.recording)
    fields, omega = _zero_fields(setup, synthesis.omega), synthesis.omega
    for shot in setup.direct_shots():
        of_shot = _zero_fields(setup, omega)
        for level in levels_of(shot):
            level.add(of_shot, omega, _direct_response(level.setup, level.wanted(wanted), omega, threads))
        for name, field in of_shot.items():
            fields[name][wanted] += field[wanted] * np.exp(-1j * omega * (shot.pulse.start - setup.pulse.start))
    return _traces(setup, synthesis, fields)


def field_of(component: str) -> str:
    """Return the field from which a recorded `component` is computed: the displacement for a velocity, else itself."""
    return _DISPLACEMENTS.get(component, component)


def _zero_fields(setup: ShotSetup, omega: ComplexArray) -> Fields:
    """Return zeroed spectra (receivers, frequencies) for each displacement or pressure field that the shot needs."""
    names = map(field_of, setup.run.receivers.components)
    return {name: np.zeros((len(setup.x), len(omega)), complex) for name in names}


def _traces(setup: ShotSetup, synthesis: Synthesis, fields: Fields) -> Traces:
    """Transform displacement and pressure spectra to the traces of the recorded components, applying the wavelet.

    Velocities are the displacements times i omega.
    """
    factors = {name: 1j * synthesis.omega if name in _DISPLACEMENTS else 1 for name in setup.run.receivers.components}
    return {name: synthesis.traces(factor * fields[field_of(name)]) for name, factor in factors.items()}


def _direct_response(setup: ShotSetup, wanted: BoolArray, omega: ComplexArray, threads: int) -> Fields:
    """Return the direct wave's spectra (receivers, frequencies) at `omega` [rad/s], for a source with no array.

    The source's medium fills all space. Receivers that are not `wanted`, or that lie on the source, get zeros.
    """
    setup, source, wanted = setup.unbounded(), setup.run.source, wanted & ~setup.on_source
    fields = _zero_fields(setup, omega)
    if not wanted.any():
        return fields
    if setup.rock.layered.is_tilted:
        return _tilted_response(setup, wanted, omega, threads)
    medium = setup.rock.layered.media[0].stiffness(omega / (2 * np.pi))
    if not (is_pure_sh(source) or medium.is_isotropic):
        return _Integral(setup, wanted, direct=True).evaluate(omega, threads, lambda fraction: None)
    x, z = setup.geometry.offset[wanted], setup.geometry.depth_below_source[wanted]
    exact = source_field(medium, source, x, z, omega)
    for name, field in fields.items():
        field[wanted] = exact[name]
    return fields


def _tilted_response(setup: ShotSetup, wanted: BoolArray, omega: ComplexArray, threads: int) -> Fields:
    """Return the direct wave's spectra at the `wanted` receivers in a whole space of tilted (TTI) rock.

    The source and receivers are rotated into the frame of the symmetry axis, and the displacements are rotated back.
    """
    run, medium = setup.run, setup.rock.layered.media[0]
    cos, sin = np.cos(np.radians(medium.tilt)), np.sin(np.radians(medium.tilt))
    rotation = np.array([[cos, -sin], [sin, cos]])  # from (x, z) to the frame of the symmetry axis
    source, (fx, _, fz), (mxx, mzz, mxz) = run.source, run.source.force, run.source.moment
    if fx or fz:
        source = with_mechanism(source, "force", angle=float(np.degrees(np.arctan2(*rotation @ [fx, fz]))))
    elif not (source.is_sh or source.kind == "explosion"):
        (mxx, mxz), (_, mzz) = (rotation @ [[mxx, mxz], [mxz, mzz]] @ rotation.T).tolist()
        source = with_mechanism(source, "moment_tensor", mxx=mxx, mzz=mzz, mxz=mxz)
    from_source = [setup.geometry.offset, setup.geometry.depth_below_source]
    x, z = np.array([[run.source.x], [run.source.z]]) + rotation @ from_source
    receivers = run.receivers.replace(components=["uy"] if run.source.is_sh else ["ux", "uz", "pressure"])
    vti = replace(setup.with_layers(LayeredModel((Untilted(medium),), ())), x=x, z=z)
    fields = _direct_response(replace(vti, run=varied(run, source=source, receivers=receivers)), wanted, omega, threads)
    if not run.source.is_sh:
        fields["ux"], fields["uz"] = np.tensordot(rotation.T, [fields["ux"], fields["uz"]], 1)
    return {name: fields[name] for name in map(field_of, run.receivers.components)}


def passes_of(setup: ShotSetup) -> list[list[Harmonic]]:
    """Return the azimuthal harmonics of the source that the reflectivity method must sum, grouped by wave type.

    There is one list for P-SV waves and one for SH, unless it would be empty. Each needs its own wavenumber
    integration.
    """
    is_fluid, fields = setup.rock.layered.is_fluid(), [field_of(name) for name in setup.run.receivers.components]
    terms = harmonics_of(setup.run.source, fields, not is_fluid[setup.receiver_layers].all())
    kinds = (False,) if is_fluid[setup.source_layer] else (False, True)
    return [chosen for sh in kinds if (chosen := [term for term in terms if term.sh == sh])]


def _period(setup: ShotSetup) -> float:
    """Return the spacing [m] of the periodic copies of the source that the discrete-wavenumber sum implies.

    The spacing is so large that no wave from a copy reaches a receiver within the record.
    """
    travelled = setup.rock.fastest.max() * (setup.run.recording.end - setup.pulse.span(1e-6)[0])
    return float(1.5 * np.abs(setup.geometry.offset).max() + max(1.02 * travelled, np.abs(setup.geometry.offset).max()))


def _nepers(setup: ShotSetup) -> float:
    """Return the amplitude decay [nepers] beyond which the reflectivity method neglects an evanescent wave.

    It is about 14 (a factor of a million), or less if the run's misfit tolerance is looser than the default. The limit
    is kept high because the integrands of strains grow with the wavenumber before they decay.
    """
    return -np.log(max(_negligible(setup) ** 2, _NEGLIGIBLE))


def _limits(setup: ShotSetup, omega: float, direct: bool = False) -> tuple[float, float]:
    """Return two horizontal wavenumbers [rad/m] that limit the reflectivity method's integral at `omega` [rad/s].

    Above the first there are no propagating or guided waves. Above the second, scattered waves decay too much to reach
    a receiver. The second may be infinite, and always is if `direct` is true, which asks for the direct wave's limits.
    """
    negligible = np.inf if direct else highest_wavenumber(setup, omega, _nepers(setup))
    return guided_wavenumber(setup, omega) * 1.25, negligible


@dataclass(frozen=True)
class _Integral:
    """The wavenumber integral at the `wanted` receivers, of the `direct` wave or else of all the scattered waves."""

    setup: ShotSetup
    wanted: BoolArray
    direct: bool

    def evaluate(self, omega: ComplexArray, threads: int, progress: Progress) -> Fields:
        """Sum the plane waves in flat layers over horizontal wavenumber, to give the receivers' spectra at `omega`.

        `omega` is in rad/s, and each field is (receivers, frequencies), with zeros at receivers that are not wanted.
        The sum is of the direct wave if `self.direct` is true, and otherwise of all the scattered waves.
        """
        from wavesim.solvers.reflectivity.summation import Summation  # It imports numba, which a plan does not need.

        setup, fields = self.setup, _zero_fields(self.setup, omega)
        if not self.direct and np.isinf(setup.scattered_path).all():
            return fields
        vertical = np.abs(setup.geometry.depth_below_source) if self.direct else setup.scattered_path
        distances = np.hypot(setup.geometry.offset, setup.rock.decay_factors.min() * vertical)[self.wanted]
        nearest = max(distances[distances > 0].min(initial=setup.wavelength), nearest_resolved(setup) / 2)
        order = np.flatnonzero(self.wanted)[np.argsort(setup.z[self.wanted], kind="stable")]
        highest = min(_limits(setup, np.abs(omega).max(), self.direct))
        passes, is_point = passes_of(setup), setup.run.source.spreading == "point"
        bessels = 1 + max(term.order for terms in passes for term in terms) if is_point else 0
        quadrature = Quadrature(setup.geometry.offset[order], _period(setup), nearest, 1.02 * highest, bessels)
        # The decay in the layers includes the damping of the complex frequencies, which the synthesis undoes.
        nepers = _nepers(setup) - omega[0].imag * (setup.run.recording.end - setup.pulse.start)
        summations = [Summation(setup, setup.z[order], terms, omega, self.direct, float(nepers)) for terms in passes]

        def integrate(batch: slice) -> None:
            """Integrate plane waves over horizontal wavenumber for a `batch` of frequencies, adding to the spectra."""
            limits = _limits(setup, np.abs(omega[batch]).max(), self.direct)
            for summation in summations:
                for name, values in summation.over(batch, quadrature.bands(*limits)):
                    fields[name][order, batch] += values

        # The highest frequencies cost the most, so the threads end together if they start with those.
        batches = [slice(first, first + COMPLEX_LANES) for first in range(0, len(omega), COMPLEX_LANES)]
        _run_all(integrate, batches[::-1], threads, progress)
        return fields


def _run_all(work: Callable[[slice], None], batches: list[slice], threads: int, progress: Progress) -> None:
    """Call `work` on each batch of frequencies in a pool of `threads`, and report the fraction of the cost done.

    The progress assumes that the batches are in order from the highest frequency down.
    """
    pool = ThreadPoolExecutor(threads)
    try:
        for done, _ in enumerate(pool.map(work, batches), start=1):
            progress(1 - (1 - done / len(batches)) ** 2)  # the cost of a batch grows with its frequency
    finally:
        pool.shutdown(cancel_futures=True)
