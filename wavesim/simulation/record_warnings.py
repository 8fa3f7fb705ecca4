"""Warnings for a record that will not hold what was meant, by any method: filtered, singular, empty or ghosted."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from wavesim.arrays import IntArray
from wavesim.earth.painted_grid import painting_error
from wavesim.errors import percent
from wavesim.problem.run import slicing_frequency
from wavesim.problem.shot_setup import ShotSetup
from wavesim.simulation.sensors import STRAIN_RATE, Sensors
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.source import is_explosive, is_pure_sh, mirror_sign
from wavesim.survey.wavelets.pulse import wavelet_warnings


def record_warnings(setup: ShotSetup, sensors: Sensors) -> tuple[list[str], set[str]]:
    """Return warnings that a shot's traces will not hold what the user meant, whichever method computes them.

    Causes include a wavelet that the sampling filters, a receiver on the source, a component that is all zeros, and a
    ghost left by removing the direct wave. The second value names the components that will be all zeros.
    """
    empty: dict[str, list[str]] = {}
    for name, points in sensors.points.items():
        if reason := _why_empty(setup, name, points.ravel()):
            empty.setdefault(reason, []).append(name)
    interval = f"recording.interval = {setup.run.recording.interval:g}"
    messages = [*wavelet_warnings(setup.run.source.wavelet, setup.pulse, interval)]
    for check in (_warn_of_singularity, _warn_of_late_elements, _warn_of_ghost, _warn_of_painting):
        messages += check(setup)
    messages += [f"nothing is recorded in {', '.join(names)}: {reason}" for reason, names in empty.items()]
    return messages, {name for names in empty.values() for name in names}


def empty_gathers(gathers: Mapping[str, Gather], foreseen: Collection[str]) -> list[str]:
    """Return a warning for any gathers that came out as all zeros, except the components `foreseen` to be empty."""
    names = ", ".join(name for name, gather in gathers.items() if name not in foreseen and not gather.data.any())
    advice = "check that waves reach the receivers within the record, and that source.amplitude is not tiny"
    return [f"nothing was recorded in {names}; {advice}"] if names else []


def _warn_of_singularity(setup: ShotSetup) -> Iterator[str]:
    """Yield a warning if a receiver lies on the source, where the field is infinite, and that spoils its trace.

    On an interface it always does. Elsewhere it does only if the direct wave is recorded, and either the source is a
    force or pressure is recorded.
    """
    run = setup.run
    by_symmetry = not any(run.source.force) and "pressure" not in run.receivers.components
    if any(_is_on_interface(setup, setup.x[each], setup.z[each]) for each in np.flatnonzero(setup.on_source)):
        yield "a receiver lies on the source and on an interface, where the field is infinite; move it"
    elif setup.on_source.any() and run.recording.direct_wave and not by_symmetry:
        yield "a receiver lies on the source, where the direct wave is infinite; its trace leaves it out"


def _is_on_interface(setup: ShotSetup, x: float, z: float) -> bool:
    """Whether the point (`x`, `z`) [m] lies on an interface or on the free surface, to within rounding."""
    surface = [setup.rock.surface.depth(x)] if setup.rock.has_free_top else []
    depths = [*setup.rock.layers_near(x, z, np.inf).levelled(x).depths(), *surface]
    return bool(np.any(2 * np.abs(np.subtract(depths, z)) < 1e-6 * setup.wavelength))


def _warn_of_late_elements(setup: ShotSetup) -> Iterator[str]:
    """Yield a warning if any members of the source array are delayed so long that they fire after the record ends."""
    if count := np.count_nonzero(setup.pulse.span(1e-3)[0] + setup.geometry.elements.delay >= setup.run.recording.end):
        yield f"{count:,} of the array's elements fire after the record ends; check that their delay is in s"


def _warn_of_painting(setup: ShotSetup) -> Iterator[str]:
    """Yield a warning if a gridded model's cells cannot be split finely enough to represent its bodies accurately.

    Bodies are polygons or circles of other rock, which are rasterised (painted) onto the cells.
    """
    if setup.unpainted is None:
        return
    tolerance = setup.run.solver.tolerance
    error = painting_error(setup.unpainted, slicing_frequency(setup.run, setup.pulse), tolerance)
    if error > 1.01 * tolerance:
        problem = f"the grid is too large to split finely for its bodies, whose echoes may be {percent(error)} off"
        yield f"{problem}; cut the grid down to the part that the survey needs, or put the bodies in layers"


def _warn_of_ghost(setup: ShotSetup) -> Iterator[str]:
    """Yield a warning if the run removes the direct wave but keeps its free-surface ghost, and the two overlap.

    They overlap at a receiver if the ghost is less than a period later. Removing only one then distorts the arrival.
    """
    run, rock, speed = setup.run, setup.rock, setup.rock.fastest[setup.source_layer]
    if run.recording.direct_wave or not setup.keeps_ghost:
        return
    # The path by way of the surface, as if the ground were a plane between the source and each receiver.
    depths = rock.depth_below_surface(run.source.x, run.source.z) * rock.depth_below_surface(setup.x, setup.z)
    direct = np.hypot(setup.geometry.offset, setup.geometry.depth_below_source)
    ghost = np.sqrt(direct**2 + 4 * depths)
    lag = (ghost - direct) / speed
    merged = (lag < 1 / setup.pulse.mean_frequency) & (ghost / speed < setup.waves.listening_time)
    if not merged.any():
        return
    problem = "direct_wave = false leaves the direct wave's ghost from the free surface"
    if not rock.stiffnesses[rock.layered.index_at(run.source.x, rock.surface.depth(run.source.x))].is_fluid:
        problem += ", and the surface waves, so the first arrivals are changed and not removed"
    elif is_explosive(run.source) and "pressure" in run.receivers.components and lag[merged].min() > 0:
        frequency, magnitude = setup.pulse.amplitude_spectrum
        weights, place = frequency * magnitude**2, np.flatnonzero(merged)[lag[merged].argmin()]
        decay = (direct[place] / ghost[place]) ** (1.0 if run.source.spreading == "point" else 0.5)
        both = 1 - decay * np.exp(-2j * np.pi * frequency * lag[place])
        if (growth := np.average(np.abs(both) ** 2, weights=weights) ** -0.5) >= 1.5:
            problem += f", which no longer cancels it, so the first arrival grows up to {growth:.0f}-fold"
    yield f"{problem}; keep the direct wave, or take both away with recording.direct_ghost = false"


def _why_empty(setup: ShotSetup, component: str, points: IntArray) -> str:
    """Return a message that explains why `component` will be zero at all the given receivers, and what to change.

    `points` holds the indices of those receivers. Return "" if there is no known reason to expect zeros.
    """
    run, source, z = setup.run, setup.run.source, setup.rock.depth_below_surface(setup.x, setup.z)[points]
    vanishes = component in ("pressure", "vx", "ux", "vy", "uy")  # on the free surface of a fluid
    if setup.rock.has_free_top and run.recording.direct_wave:
        if not setup.rock.depth_below_surface(*setup.geometry.elements[:2]).any() and _is_cancelled(setup):
            return "the source lies on the free surface, where its ghost cancels it; lower source.z by some metres"
        if vanishes and not z.any() and setup.rock.layered.is_fluid()[setup.receiver_layers[points]].all():
            return "it is zero on the free surface of a fluid; lower receivers.z by some metres, or record vz"
    if is_pure_sh(source) and setup.rock.layers_are_exact and run.recording.direct_wave:
        fluids_above = np.cumsum(fluid := setup.rock.layered.is_fluid())
        layers = setup.receiver_layers[points]
        if np.all(fluid[layers] | (setup.rock.is_flat & (fluids_above[layers] != fluids_above[setup.source_layer]))):
            return "SH waves do not enter a fluid; put the receivers in the solid that holds the source"
    if not (run.recording.direct_wave or setup.keeps_ghost or setup.rock.layered.interfaces or setup.rock.cells.total):
        return "the direct wave is removed, and no interface sends a wave back in time; keep it, or record for longer"
    across = np.abs(setup.x - np.clip(setup.x, setup.geometry.elements.x.min(), setup.geometry.elements.x.max()))
    only_flat_echoes = not run.recording.direct_wave and setup.rock.is_flat
    paths = np.hypot(across, setup.scattered_path) if only_flat_echoes else setup.geometry.nearest
    if (first := paths[points].min() / setup.rock.extremes.fastest.max()) > setup.waves.listening_time:
        return f"no wave can arrive before {first:.3g} s; raise recording.end (s), or check the positions (m)"
    on_symmetry_axis = setup.is_symmetric and not setup.geometry.offset[points].any()
    if on_symmetry_axis and component != STRAIN_RATE and mirror_sign(source, component) < 0:
        return "it is zero straight above and below this source, by symmetry; give an offset, or leave it out"
    return ""


def _is_cancelled(setup: ShotSetup) -> bool:
    """Whether the shot's source, which is assumed to lie on the free surface, is cancelled there by its own ghost.

    Examples are an explosion at the surface of water, and a pure mxz moment on level solid ground.
    """
    source = setup.run.source
    is_level = np.ptp(setup.rock.surface.depth(source.x + 1e-3 * setup.wavelength * np.arange(-1, 2))) == 0
    if setup.rock.stiffnesses[setup.source_layer].is_fluid:
        return not source.force[2] and (is_level or not source.force[0])
    return is_level and not any((*source.force, *source.moment[:2], source.myy))
