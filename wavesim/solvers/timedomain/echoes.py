"""Which rock can send a wave back to the receivers in time, and so must lie inside a solver's domain.

With the highest speed v and the record's length T, that is every point P of an interface with

    |source - P| + |P - receiver| <= v T
"""

import math

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray
from wavesim.problem.shot_setup import GriddedSetup, ShotSetup
from wavesim.solvers.constants import GRID_SPONGE, MESH
from wavesim.solvers.error_budget import ErrorBudget

Span = tuple[float, float]  # the lowest and highest x or z [m]
LEFT_OUT = "solver.z leaves out interfaces that waves reach within the record; widen or remove it to record them"
_FREQUENCIES = 40
_MOST_CANCELLED = 0.5
_LEAST_ROOM = 1e-3  # wavelengths, so that a vertical contact lies inside the box and not on its edge


def echo_spans(setup: ShotSetup, relief: float = 0.0, room: float = 0.0) -> tuple[Span, Span]:
    """The least box that holds the points and whatever can send waves back to them in time, along x and z.

    An interface that stays within this `relief` [m] of level, from some x outward, sends nothing back from there.
    A steep one gets this `room` [m] on both sides, as an absorbing layer takes the rock at the domain's edge.
    """
    source, (x, z) = setup.elements, ([each.min(), each.max()] for each in setup.points)
    path = setup.listening_time * setup.fastest.max()
    left, right = (source.x.min() + setup.x.min() - path) / 2, (source.x.max() + setup.x.max() + path) / 2
    room = max(room, _LEAST_ROOM * setup.wavelength)
    for interface in (*setup.layered.interfaces, *([setup.surface] if setup.has_free_top else [])):
        if interface.is_flat:
            z.append(interface.z[0])
            continue
        part = interface.between(min(left, *x[:2]), max(right, *x[:2]))
        share = np.linspace(0, 1, 65)[:, None]
        along_x, along_z = part.x[:-1] + share * np.diff(part.x), part.z[:-1] + share * np.diff(part.z)
        there_and_back = sum(
            np.hypot(along_x - np.clip(along_x, a.min(), a.max()), along_z - np.clip(along_z, b.min(), b.max()))
            for a, b in ((source.x, source.z), (setup.x, setup.z))
        )
        slack = np.hypot(np.diff(part.x), np.diff(part.z)) / 32
        recorded = there_and_back <= path + slack
        from_ends = (np.maximum.accumulate(np.abs(each - each[0])) > relief for each in (part.z, part.z[::-1]))
        is_uneven = (np.diff(part.z) != 0) & next(from_ends)[1:] & next(from_ends)[:0:-1]
        beside = along_x + room * np.sin(part.dips()) ** 2 * np.array([-1, 1])[:, None, None]
        for found, values in ((x, beside[:, recorded & is_uneven].ravel()), (z, along_z[recorded])):
            found += [values.min(), values.max()] if len(values) else []
    if isinstance(setup, GriddedSetup):  # Along an axis on which it does not vary, nothing comes back.
        (first, last), (top, base) = setup.gridded.bounds
        x += [max(first - room, min(first, left)), min(last + room, max(last, right))] if last > first else []
        z += [top, base] if base > top else []
    spans = np.array([[min(x), max(x)], [min(z), max(z)]])
    if setup.run.snapshots is not None:  # A picture needs room round the points, also when they lie on a line.
        lengths = np.diff(spans)
        spans += [-1, 1] * np.maximum(2 * setup.wavelength, (lengths.max() / 2 - lengths) / 2)
    return (spans[0, 0], spans[0, 1]), (spans[1, 0], spans[1, 1])


def log_contrasts(setup: ShotSetup) -> ComplexArray:
    """(interfaces, properties): the steps downward in the logarithms of the density, c55 and the other moduli.

    They are complex, so that a change in Q counts too. A modulus that a fluid lacks has no step.
    """
    names = ("density", "c55", "c66") if setup.run.source.is_sh else ("density", "c55", "c11", "c33")
    values = np.array([[getattr(medium, name) or np.nan for name in names] for medium in setup.media], complex)
    return np.nan_to_num(np.diff(np.log(values), axis=0))


def echo_sizes(setup: ShotSetup) -> FloatArray:
    """About how much each interface sends back, from 0 to 1. The two reflections of a thin bed nearly cancel."""
    sizes = np.tanh(np.abs(log_contrasts(setup)).max(axis=1))
    thickness = np.diff(setup.column_depths, prepend=-np.inf, append=np.inf)
    phase = 2 * np.pi * setup.pulse.mean_frequency * (1 / setup.slowest + 1 / setup.fastest) * thickness
    thinness = np.minimum(phase, 1) if setup.layered.is_flat else np.ones(len(phase))
    return np.where(np.diff(setup.layered.is_fluid()), 1, sizes) * np.minimum(thinness[1:], thinness[:-1])


def record_strength(setup: ShotSetup) -> float:
    """The size of the record beside the direct wave at the receivers, up to 1.

    Errors that go with that wave, as rounding and the echo of the sponges do, grow in the misfit as this falls.
    """
    strength = echo_strength(setup)
    if setup.run.recording.direct_wave or setup.keeps_ghost or not setup.layered.interfaces:
        return strength
    paths = np.hypot(setup.offset, [setup.depth_below_source, setup.scattered_path])
    # A line source's energy falls as 1 / distance, from about a radian out.
    direct, echo = np.sum(1 / (paths + setup.wavelength / (2 * np.pi)), axis=1)
    return strength * min(math.sqrt(echo / direct), 1.0)


def echo_strength(setup: ShotSetup) -> float:
    """The size of the record beside a wave that has spread as far, up to 1."""
    if setup.run.recording.direct_wave and setup.has_free_top and all(each.is_fluid for each in setup.media):
        # The ghost cancels the direct wave along the surface, but not what goes down.
        depths = setup.depth_below_surface(setup.x, setup.z)
        strength = math.hypot(_reflected(setup), (depths / np.hypot(setup.offset, depths + 1e-9)).max())
    else:
        strength = 1.0 if setup.run.recording.direct_wave or setup.keeps_ghost else _reflected(setup)
    return min(strength, 1.0) or 1.0


def _reflected(setup: ShotSetup) -> float:
    """The rms over the band of the Born sum of the steps, for a fast wave straight down and the strongest property."""
    steps, depths = log_contrasts(setup), setup.column_depths
    if (is_floor := np.diff(setup.layered.is_fluid())).any():
        if setup.run.source.is_sh:
            return 1.0
        # The step in rigidity at a sea floor has no logarithm. It reflects about as its ratio to the P modulus.
        steps[is_floor, 1] = np.diff([np.real(each.c55 / each.c33) for each in setup.media])[is_floor]
    frequency, weights = (each[:: 1 + len(each) // _FREQUENCIES] for each in setup.pulse.error_spectrum)
    phases = np.exp(-4j * np.pi * np.outer(frequency, setup.integral(1 / setup.fastest, depths)))
    squares = np.average(np.abs(phases @ steps) ** 2, axis=0, weights=weights)
    if not setup.layered.is_flat:
        # Beds may be parallel, and cancel as flat ones do. Those that are pinched out in this column cancel only here.
        apart = (np.abs(steps) ** 2).sum(axis=0)
        squares = np.clip(squares, apart * _MOST_CANCELLED**2, apart)
    if not isinstance(setup, GriddedSetup):
        return math.sqrt(squares.max())
    # A grid's layers are only the strong contrasts in one column. If it has none, the range of its moduli stands in.
    return max(math.sqrt(squares.max()), setup.gridded.lateral_contrast) or setup.gridded.contrast_range


def cusp_allowance(setup: ShotSetup, along: str, length: float) -> float:
    """Extra width [m] for the sponges that run `along` an axis for this `length`.

    Where the SV wavefront has cusps about that axis, short waves graze the sponges, which must then change slowly
    over a Fresnel zone.
    """
    allowance, rock = 0.0, setup.extremes
    for layer, medium, speed in zip(rock.media, rock.stiffnesses, rock.slowest, strict=True):
        _, c11, c13, c33, c55, _ = np.real(medium)
        bounds = {"x": c33 * (c11 - c55), "z": c11 * (c33 - c55)}
        bound = min(bounds.values()) if layer.tilt else bounds[along]
        if not (setup.run.source.is_sh or medium.is_fluid) and (c13 + c55) ** 2 > bound:
            allowance = max(allowance, math.sqrt(speed / setup.pulse.mean_frequency * length))
    return MESH.fresnel_zones * ErrorBudget.of(setup.run.solver).strictness ** (1 / GRID_SPONGE.nodes_power) * allowance


def given_bounds(setup: ShotSetup, given: Span | None, span: Span) -> Span | None:
    """A survey's domain is for all its shots, and each needs only a part."""
    if given is None or not setup.trims_domain:
        return given
    margin = 2 * setup.wavelength
    return max(given[0], span[0] - margin), min(given[1], span[1] + margin)
