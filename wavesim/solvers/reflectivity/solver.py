"""From the wavenumber kernels to traces."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wavesim.analytic.greens import line_source_field
from wavesim.arrays import BoolArray, ComplexArray, FloatArray
from wavesim.earth.medium import Upright
from wavesim.earth.stiffness import Stiffness
from wavesim.earth.strata import Strata
from wavesim.solvers.machine import require_memory
from wavesim.solvers.reflectivity.kernel import Fields, direct_fields, layered_fields
from wavesim.solvers.reflectivity.quadrature import Quadrature
from wavesim.solvers.result import Plan, Progress, Traces
from wavesim.solvers.run import varied
from wavesim.solvers.scene import Scene
from wavesim.solvers.wavenumbers import guided_wavenumber, highest_wavenumber
from wavesim.survey.movie import Movie
from wavesim.survey.spectra import Synthesis
from wavesim.survey.symmetry import parities_of

_BATCH = 6000  # (frequency, wavenumber) pairs at a time: enough to hide Python's overhead, and few enough for the cache
_NEGLIGIBLE_NEPERS = 14.0
_SECONDS_PER_LAYER = 1e-6  # for one frequency and wavenumber, on one core


class ReflectivitySolver:
    corrected = None

    def __init__(self, scene: Scene, threads: int) -> None:
        self._scene, self._threads, self.plan = scene, threads, _plan(scene, threads)

    def solve(self, progress: Progress, folder: Path | None) -> tuple[Traces, dict[str, Movie]]:
        return reflectivity_traces(self._scene, self._threads, progress), {}


def _plan(scene: Scene, threads: int) -> Plan:
    recording = scene.run.recording
    frequencies = Synthesis.count(scene.pulse, recording)
    highest = _limits(scene, 2 * np.pi * scene.pulse.highest_frequency(1e-6))
    wavenumbers = int(min(highest) * _period(scene) / (2 * np.pi)) + 50
    depths = len(np.unique(scene.z))
    memory = 16 * len(scene.x) * (8 * frequencies + 4 * recording.samples + 3 * threads * wavenumbers)
    require_memory(memory, f"{frequencies:,} frequencies and {wavenumbers:,} wavenumbers", "shorten recording.end")
    work = frequencies * wavenumbers / 2 * (len(scene.strata.media) + 1 + depths / 2)
    details = {"layers": len(scene.strata.media), "frequencies": frequencies, "wavenumbers": wavenumbers}
    return Plan(
        "reflectivity", details, memory, work * _SECONDS_PER_LAYER / threads, tuple(reflectivity_warnings(scene))
    )


def _nearest_resolved(scene: Scene) -> float:
    """In waves much shorter than this [m], P and SV become so alike that rounding errors show."""
    return scene.wavelength / (2000 if scene.run.source.is_sh else 25)


def reflectivity_warnings(scene: Scene) -> Iterator[str]:
    distances, least = np.hypot(scene.offset, scene.scattered_path), _nearest_resolved(scene)
    if np.any((distances > 0) & (distances < least)):
        yield f"a receiver is within {least:.2g} m of the source by way of an interface, so its trace is approximate"


def reflectivity_traces(scene: Scene, threads: int, progress: Progress) -> Traces:
    synthesis = Synthesis(scene.pulse, scene.run.recording)
    everywhere = np.ones(len(scene.x), bool)
    fields = _Integral(scene, everywhere, direct=False).evaluate(synthesis.omega, threads, progress)
    beside_source = scene.receiver_layers == scene.source_layer
    sign, wanted = (1, beside_source) if scene.run.recording.direct_wave else (-1, ~beside_source)
    for name, direct in _direct_response(scene, wanted, synthesis.omega, threads).items():
        fields[name] += sign * direct
    return _traces(scene, synthesis, fields)


def direct_traces(scene: Scene, wanted: BoolArray, threads: int) -> Traces:
    """The exact direct wave at the `wanted` receivers; zero at the others and at any that lies on the source."""
    synthesis = Synthesis(scene.pulse, scene.run.recording)
    return _traces(scene, synthesis, _direct_response(scene, wanted, synthesis.omega, threads))


def field_of(component: str) -> str:
    return component.replace("v", "u")


def _no_fields(scene: Scene, omega: ComplexArray) -> Fields:
    names = map(field_of, scene.run.receivers.components)
    return {name: np.zeros((len(scene.x), len(omega)), complex) for name in names}


def _traces(scene: Scene, synthesis: Synthesis, fields: Fields) -> Traces:
    factors = {name: 1j * synthesis.omega if name[0] == "v" else 1 for name in scene.run.receivers.components}
    return {name: synthesis.traces(factor * fields[field_of(name)]) for name, factor in factors.items()}


def _direct_response(scene: Scene, wanted: BoolArray, omega: ComplexArray, threads: int) -> Fields:
    scene, source, wanted = scene.unbounded(), scene.run.source, wanted & ~scene.on_source
    fields = _no_fields(scene, omega)
    if not wanted.any():
        return fields
    if scene.strata.is_tilted:
        return _tilted_response(scene, wanted, omega, threads)
    medium = scene.strata.media[0].stiffness(omega / (2 * np.pi))
    if not (source.is_sh or medium.is_isotropic):
        return _Integral(scene, wanted, direct=True).evaluate(omega, threads, lambda share: None)
    exact = line_source_field(medium, source, scene.offset[wanted], scene.depth_below_source[wanted], omega)
    for name, field in fields.items():
        field[wanted] = exact[name]
    return fields


def _tilted_response(scene: Scene, wanted: BoolArray, omega: ComplexArray, threads: int) -> Fields:
    """The direct wave in an unbounded tilted medium, found in the frame of its symmetry axis."""
    run, medium = scene.run, scene.strata.media[0]
    cos, sin = np.cos(np.radians(medium.tilt)), np.sin(np.radians(medium.tilt))
    turn = np.array([[cos, -sin], [sin, cos]])  # from (x, z) to that frame
    parts = [(1.0, run.source)]
    if run.source.kind in ("force_x", "force_z"):
        shares = turn[:, int(run.source.kind == "force_z")]
        parts = [(share, run.source.replace(kind=f"force_{axis}")) for share, axis in zip(shares, "xz", strict=True)]
    elif run.source.kind == "moment_tensor":
        mxx, mzz, mxz = run.source.moment
        moment = turn @ [[mxx, mxz], [mxz, mzz]] @ turn.T
        parts = [(1.0, run.source.replace(mxx=moment[0, 0], mzz=moment[1, 1], mxz=moment[0, 1]))]
    x, z = np.array([[run.source.x], [run.source.z]]) + turn @ [scene.offset, scene.depth_below_source]
    receivers = run.receivers.replace(components=["uy"] if run.source.is_sh else ["ux", "uz", "pressure"])
    upright = replace(scene, strata=Strata((Upright(medium),), ()), x=x, z=z)
    fields: Fields = {}
    for share, source in parts:
        turned = replace(upright, run=varied(run, source=source, receivers=receivers))
        for name, field in _direct_response(turned, wanted, omega, threads).items():
            fields[name] = fields.get(name, 0) + share * field
    if not run.source.is_sh:
        fields["ux"], fields["uz"] = np.tensordot(turn.T, [fields["ux"], fields["uz"]], 1)
    return {name: fields[name] for name in map(field_of, run.receivers.components)}


def _period(scene: Scene) -> float:
    travelled = scene.fastest.max() * (scene.run.recording.end - scene.pulse.span(1e-6)[0])
    return float(1.5 * np.abs(scene.offset).max() + max(1.02 * travelled, np.abs(scene.offset).max()))


def _limits(scene: Scene, omega: float, direct: bool = False) -> tuple[float, float]:
    """The wavenumbers above which nothing propagates, and above which nothing reaches a receiver."""
    negligible = np.inf if direct else highest_wavenumber(scene, omega, _NEGLIGIBLE_NEPERS)
    return guided_wavenumber(scene, omega) * 1.25, negligible


@dataclass(frozen=True)
class _Integral:
    """The wavenumber integral of the direct or of the layered kernel, at the `wanted` receivers."""

    scene: Scene
    wanted: BoolArray
    direct: bool

    def evaluate(self, omega: ComplexArray, threads: int, progress: Progress) -> Fields:
        scene, fields = self.scene, _no_fields(self.scene, omega)
        if not self.direct and np.isinf(scene.scattered_path).all():
            return fields
        vertical = np.abs(scene.depth_below_source) if self.direct else scene.scattered_path
        distances = np.hypot(scene.offset, scene.decay_factors.min() * vertical)[self.wanted]
        nearest = max(distances[distances > 0].min(initial=scene.wavelength), _nearest_resolved(scene) / 2)
        highest = min(_limits(scene, np.abs(omega).max(), self.direct))
        quadrature = Quadrature(scene.offset, _period(scene), nearest, 1.02 * highest)
        size = max(1, min(_BATCH // quadrature.size(), len(omega) // 4))
        batches = [slice(first, first + size) for first in range(0, len(omega), size)]

        def integrate(batch: slice) -> None:
            rule = quadrature.rule(*_limits(scene, np.abs(omega[batch]).max(), self.direct))
            self._integrate(omega[batch], *rule, {name: field[:, batch] for name, field in fields.items()})

        _run_all(integrate, batches, threads, progress)
        return fields

    def _integrate(self, omega: ComplexArray, k: FloatArray, cos: FloatArray, sin: FloatArray, out: Fields) -> None:
        depths = np.unique(self.scene.z[self.wanted])
        for depth, kernels in zip(depths, self._kernels(depths, omega, k), strict=True):
            chosen = np.flatnonzero(self.wanted & (self.scene.z == depth))
            for name, field in out.items():
                for parity, kernel in zip(parities_of(self.scene.run.source), kernels[name], strict=True):
                    weights, factor = (cos, 1) if (parity > 0) != (name == "ux") else (sin, -1j)
                    # As real numbers the product is half the work.
                    as_real = np.ascontiguousarray(kernel).reshape(len(k), -1).view(float)
                    field[chosen] += factor * (weights[:, chosen].T @ as_real).view(complex)

    def _kernels(self, depths: FloatArray, omega: ComplexArray, k: FloatArray) -> Iterator[Fields]:
        run, strata = self.scene.run, self.scene.strata
        media = _Tiled(strata.stiffnesses(omega / (2 * np.pi)), len(k))
        pairs = np.tile(omega, len(k)), np.repeat(k, len(omega))
        if self.direct:
            return direct_fields(media[0], run.source, depths, *pairs)
        return layered_fields(media, strata.depths(), run.solver.top == "free", run.source, depths, *pairs)


class _Tiled(list[Stiffness]):
    """Media over frequency, repeated for every wavenumber only when they are read, so that deep stacks stay small."""

    def __init__(self, media: list[Stiffness], repeats: int) -> None:
        super().__init__(media)
        self._repeats = repeats

    def __getitem__(self, index: int) -> Stiffness:  # type: ignore[override]
        medium = super().__getitem__(index)
        return Stiffness(medium.density, *(np.tile(c, self._repeats) if np.ndim(c) else c for c in medium.moduli))


def _run_all(work: Callable[[slice], None], batches: list[slice], threads: int, progress: Progress) -> None:
    pool = ThreadPoolExecutor(threads)
    try:
        for done, _ in enumerate(pool.map(work, batches), start=1):
            progress((done / len(batches)) ** 2)  # the cost of a batch grows with its frequency
    finally:
        pool.shutdown(cancel_futures=True)
