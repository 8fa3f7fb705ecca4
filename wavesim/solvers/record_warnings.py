"""Warnings for a record that will not hold what was meant, by any method: filtered, singular, empty or ghosted."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from wavesim.arrays import IntArray
from wavesim.solvers.scene import Scene
from wavesim.solvers.sensors import STRAIN_RATE, Sensors
from wavesim.survey.gather import Gather
from wavesim.survey.symmetry import is_explosive, mirror_sign, parities_of


def record_warnings(scene: Scene, sensors: Sensors) -> tuple[list[str], set[str]]:
    """The messages, and the components that they declare empty."""
    empty: dict[str, list[str]] = {}
    for name, points in sensors.points.items():
        if reason := _why_empty(scene, name, points.ravel()):
            empty.setdefault(reason, []).append(name)
    messages = [*_of_wavelet(scene), *_of_singular_points(scene), *_of_ghost(scene)]
    messages += [f"nothing is recorded in {', '.join(names)}: {reason}" for reason, names in empty.items()]
    return messages, {name for names in empty.values() for name in names}


def empty_gathers(gathers: Mapping[str, Gather], foreseen: Collection[str]) -> list[str]:
    """A warning for those that came out as zeros with no cause known beforehand."""
    names = ", ".join(name for name, gather in gathers.items() if name not in foreseen and not gather.data.any())
    mend = "check that waves reach the receivers within the record, and that source.amplitude is not tiny"
    return [f"nothing was recorded in {names}; {mend}"] if names else []


def _of_wavelet(scene: Scene) -> Iterator[str]:
    if scene.pulse.filtered_share > 0.01:
        yield (
            f"recording.interval = {scene.run.recording.interval:g} s is too long for the wavelet: the anti-alias "
            f"filter takes {scene.pulse.filtered_share:.0%} of it; use a shorter interval"
        )


def _of_singular_points(scene: Scene) -> Iterator[str]:
    run = scene.run
    by_symmetry = run.source.kind in ("explosion", "moment_tensor") and "pressure" not in run.receivers.components
    if np.any(scene.on_source & (scene.scattered_path < 1e-6 * scene.wavelength)):
        yield "a receiver lies on the source and on an interface, where the field is infinite; move it"
    elif scene.on_source.any() and run.recording.direct_wave and not by_symmetry:
        yield "a receiver lies on the source, where the direct wave is infinite; its trace leaves it out"


def _of_ghost(scene: Scene) -> Iterator[str]:
    """Within a period of each other the direct wave and its ghost are one arrival, of which a part is no good."""
    run, speed = scene.run, scene.fastest[scene.source_layer]
    if run.recording.direct_wave or not scene.has_free_top:
        return
    direct, ghost = np.hypot(scene.offset, scene.depth_below_source), np.hypot(scene.offset, scene.z + run.source.z)
    lag = (ghost - direct) / speed
    merged = (lag < 1 / scene.pulse.mean_frequency) & (ghost / speed < scene.listening_time)
    if not merged.any():
        return
    problem = "direct_wave = false leaves the direct wave's ghost from the free surface"
    if not scene.media[0].is_fluid:
        problem += ", and the surface waves, so the first arrivals are changed and not removed"
    elif is_explosive(run.source) and "pressure" in run.receivers.components and lag[merged].min() > 0:
        frequency, magnitude = scene.pulse.amplitude_spectrum
        weights, place = frequency * magnitude**2, np.flatnonzero(merged)[lag[merged].argmin()]
        both = 1 - np.sqrt(direct[place] / ghost[place]) * np.exp(-2j * np.pi * frequency * lag[place])
        if (growth := np.average(np.abs(both) ** 2, weights=weights) ** -0.5) >= 1.5:
            problem += f", which no longer cancels it, so the first arrival grows up to {growth:.0f}-fold"
    yield f'{problem}; keep the direct wave, or use top = "absorbing"'


def _why_empty(scene: Scene, component: str, points: IntArray) -> str:
    """The cause and the mend, or nothing."""
    run, source, z = scene.run, scene.run.source, scene.z[points]
    is_level = component in ("pressure", "vx", "ux")  # these vanish on the surface of a fluid
    if scene.has_free_top and run.recording.direct_wave:
        if source.z == 0 and _is_cancelled(scene):
            return "the source lies on the free surface, where its ghost cancels it; lower source.z by some metres"
        if is_level and not z.any() and scene.strata.is_fluid()[scene.receiver_layers[points]].all():
            return "it is zero on the free surface of a fluid; lower receivers.z by some metres, or record vz"
    if source.is_sh and scene.section is None and run.recording.direct_wave:
        fluids_above = np.cumsum(fluid := scene.strata.is_fluid())
        layers = scene.receiver_layers[points]
        if np.all(fluid[layers] | (scene.is_flat & (fluids_above[layers] != fluids_above[scene.source_layer]))):
            return "SH waves do not enter a fluid; put the receivers in the solid that holds the source"
    if not (run.recording.direct_wave or scene.has_free_top or scene.strata.interfaces or scene.section):
        return "the direct wave is removed, and no interface sends a wave back in time; keep it, or record for longer"
    vertical = scene.depth_below_source if run.recording.direct_wave or not scene.is_flat else scene.scattered_path
    if (first := np.hypot(scene.offset, vertical)[points].min() / scene.census.fastest.max()) > scene.listening_time:
        return f"no wave can arrive before {first:.3g} s; raise recording.end (s), or check the positions (m)"
    is_symmetric = scene.is_flat and not scene.is_tilted and len(parities_of(source)) == 1
    if (
        is_symmetric
        and component != STRAIN_RATE
        and not scene.offset[points].any()
        and mirror_sign(source, component) < 0
    ):
        return "it is zero straight above and below this source, by symmetry; give an offset, or leave it out"
    return ""


def _is_cancelled(scene: Scene) -> bool:
    """Whether a source on the free surface acts on nothing but the tractions that vanish there."""
    source = scene.run.source
    if scene.media[scene.source_layer].is_fluid:
        return source.kind != "force_z"
    return source.kind == "moment_tensor" and not any(source.moment[:2])
