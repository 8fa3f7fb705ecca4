"""Which rock can send a wave back to the receivers in time, and so must lie inside a solver's domain.

With the highest speed v and the record's length T, that is every point P of an interface with

    |source - P| + |P - receiver| <= v T
"""

import math

import numpy as np

from wavesim.problem.shot_setup import GriddedSetup, ShotSetup

Span = tuple[float, float]  # the lowest and highest x or z [m]
LEFT_OUT = "solver.z leaves out interfaces that waves reach within the record; widen or remove it to record them"
_WEAK_CONTRAST = 0.06
_FRESNEL_ZONES = 1.8


def echo_spans(setup: ShotSetup, relief: float = 0.0) -> tuple[Span, Span]:
    """The least box that holds the points and whatever can send waves back to them in time, along x and z.

    An interface that stays within this `relief` [m] of level, from some x outward, sends nothing back from there.
    """
    source = setup.run.source
    x, z = [source.x, setup.x.min(), setup.x.max()], [source.z, setup.z.min(), setup.z.max()]
    path = setup.listening_time * setup.fastest.max()
    left, right = (source.x + setup.x.min() - path) / 2, (source.x + setup.x.max() + path) / 2
    for interface in (*setup.layered.interfaces, *([setup.surface] if setup.has_free_top else [])):
        if interface.is_flat:
            z.append(interface.z[0])
            continue
        part = interface.between(min(left, *x[:3]), max(right, *x[:3]))
        share = np.linspace(0, 1, 65)[:, None]
        along_x, along_z = part.x[:-1] + share * np.diff(part.x), part.z[:-1] + share * np.diff(part.z)
        to_receivers = np.hypot(
            along_x - np.clip(along_x, setup.x.min(), setup.x.max()),
            along_z - np.clip(along_z, setup.z.min(), setup.z.max()),
        )
        slack = np.hypot(np.diff(part.x), np.diff(part.z)) / 32
        recorded = np.hypot(along_x - source.x, along_z - source.z) + to_receivers <= path + slack
        from_ends = (np.maximum.accumulate(np.abs(each - each[0])) > relief for each in (part.z, part.z[::-1]))
        is_uneven = (np.diff(part.z) != 0) & next(from_ends)[1:] & next(from_ends)[:0:-1]
        for found, values in ((x, along_x[recorded & is_uneven]), (z, along_z[recorded])):
            found += [values.min(), values.max()] if len(values) else []
    if isinstance(setup, GriddedSetup):  # Along an axis on which it does not vary, nothing comes back.
        for points, (low, high) in zip((x, z), setup.gridded.bounds, strict=True):
            if high > low:
                points += [low, high]
    spans = np.array([[min(x), max(x)], [min(z), max(z)]])
    if setup.run.snapshots is not None:  # A picture needs room round the points, also when they lie on a line.
        lengths = np.diff(spans)
        spans += [-1, 1] * np.maximum(2 * setup.wavelength, (lengths.max() / 2 - lengths) / 2)
    return (spans[0, 0], spans[0, 1]), (spans[1, 0], spans[1, 1])


def has_weak_echoes(setup: ShotSetup) -> bool:
    """Whether the record is a reflected field so faint that the usual echo of the sponges would show in it."""
    media = setup.media
    properties = np.array([[c.density, c.c55 if setup.run.source.is_sh else c.c33] for c in media]) + 1e-30
    impedance = np.sqrt(properties.prod(axis=1))
    contrast = np.abs(np.diff(impedance) / (impedance[1:] + impedance[:-1]))
    if setup.layered.is_flat and len(contrast) > 1:  # A thin layer's two reflections nearly cancel.
        crossing = setup.layered.thicknesses[1:-1] / setup.fastest[1:-1]
        thinness = np.minimum(4 * np.pi * setup.pulse.mean_frequency * crossing, 1)
        contrast *= np.minimum(np.append(thinness, 1), np.append(1, thinness))
    has_echoes = len(media) > 1 or isinstance(setup, GriddedSetup)
    return not setup.run.recording.direct_wave and bool(has_echoes and contrast.max(initial=0) < _WEAK_CONTRAST)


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
            allowance = max(allowance, _FRESNEL_ZONES * math.sqrt(speed / setup.pulse.mean_frequency * length))
    return allowance


def given_bounds(setup: ShotSetup, given: Span | None, span: Span) -> Span | None:
    """A survey's domain is for all its shots, and each needs only a part."""
    if given is None or not setup.trims_domain:
        return given
    margin = 2 * setup.wavelength
    return max(given[0], span[0] - margin), min(given[1], span[1] + margin)
