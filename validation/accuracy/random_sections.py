"""Seeded 2-D sections whose exact answers are known.

The reflectivity method is still exact for a flat stack that is turned (rotated) with its source and receivers. Turned
by up to 90 degrees either way, the stack is a set of dipping beds or of faults, which are then described as layers, as
polygons or as a grid. SH waves among vertical contacts may have a free surface too, by the method of images. A circle
has its series of Bessel functions. Some sources are arrays, and some spreads lie where one component of the direct wave
vanishes.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import wavesim as ws
from validation.accuracy.random_ground import Case, flat_run, random_rock, turned, unchanged_by_a_turn
from wavesim.problem.shot_waves import pulse_of

CALIBRATION_SEEDS = 4000  # Constants are fitted only to sections under this seed.
_LENGTH = 3000.0  # m of each bed to either side, which is beyond the reach of any record here
_CELLS_PER_WAVELENGTH = 50  # of the slowest wave at the mean frequency, so that a staircase is close to its slope
_LONGEST_STAIR = 5  # cells, after which a staircase repeats


class Kind(NamedTuple):
    """A type of test section: its flat stack's `family`, its `dip`, and the `form` of its model, such as "grid"."""

    family: str
    dip: str
    form: str


KINDS = (
    Kind("solids", "level", "layers"),
    Kind("solids", "dipping", "layers"),
    Kind("solids", "vertical", "layers"),
    Kind("solids", "dipping", "polygons"),
    Kind("solids", "dipping", "grid"),
    Kind("land", "level", "layers"),
    Kind("thin beds", "dipping", "layers"),
    Kind("solids", "outcropping", "layers"),
    Kind("solids", "vertical", "polygons"),
    Kind("solids", "vertical", "grid"),
    Kind("marine", "level", "layers"),
    Kind("boundaries", "dipping", "layers"),
    Kind("thin beds", "vertical", "layers"),
    Kind("solids", "level", "circle"),
    Kind("land", "level", "grid"),
    Kind("boundaries", "level", "layers"),
    Kind("land", "dipping", "layers"),
    Kind("marine", "dipping", "layers"),
    Kind("thin beds", "level", "polygons"),
    Kind("thin beds", "level", "grid"),
)


def kind_of(seed: int) -> Kind:
    """Return the type of the random section with this seed. Any 20 consecutive seeds have every type."""
    return KINDS[seed % len(KINDS)]


def section(seed: int) -> Case:
    """Return a random 2-D test section whose exact answer is known: a rotated stack of layers, or a circle."""
    kind, random = kind_of(seed), np.random.default_rng([len(KINDS), seed])
    if kind.form == "circle":
        return _circle(random)
    flat = _with_survey(flat_run(kind.family, seed), _survey_scale(kind), random)
    if flat.solver.top == "free" and kind.dip == "dipping":
        return turned(unchanged_by_a_turn(flat), random.uniform(-35, 35))
    degrees = {"level": 0.0, "dipping": random.uniform(-90, 90)}.get(kind.dip, random.choice([-90.0, 90.0]))
    if (kind.form, kind.dip) == ("grid", "dipping"):
        degrees = _staircase_dip(degrees)
    turn = complex(np.exp(1j * np.radians(degrees)).round(15))  # rotates the flat layers' x + iz to the section's
    if kind.dip == "outcropping":
        flat = _along_the_ground(flat, turn, random)
    elif kind.family in ("solids", "thin beds") and random.random() < 0.25:
        flat = _nodal(flat, turn, random)
    if random.random() < 0.2 and kind.dip != "outcropping":
        flat = _with_array(flat, random)
    shift = complex(random.uniform(-300, 300), 0)
    if kind.form == "grid":
        flat, model, shift = _as_grid(flat, turn, shift)
    else:
        model = (_as_layers if kind.form == "layers" else _as_polygons)(flat.model, turn, shift)
    run = _turned_survey(flat, turn, shift).replace(model=model)
    if kind.dip == "outcropping":
        run, flat = run.replace(solver=run.solver.replace(top="free")), _with_image(flat)
    return Case(run, flat, degrees)


def turned_layers(flat: ws.Run, degrees: float) -> Case:
    """Rotate a flat run with an absorbing top by `degrees`, from +x toward +z, into a test case of dipping layers."""
    turn = complex(np.exp(1j * np.radians(degrees)).round(15))
    return Case(_turned_survey(flat, turn, 0j).replace(model=_as_layers(flat.model, turn, 0j)), flat, degrees)


def turned_grid(flat: ws.Run, degrees: float) -> Case:
    """Rotate a flat run with an absorbing top by about `degrees`, into a test case with a gridded model.

    The dip is rounded so that each interface is a regular staircase of cells.
    """
    degrees = _staircase_dip(degrees)
    turn = complex(np.exp(1j * np.radians(degrees)).round(15))
    flat, model, shift = _as_grid(flat, turn, 0j)
    return Case(_turned_survey(flat, turn, shift).replace(model=model), flat, degrees)


def _survey_scale(kind: Kind) -> float:
    """Return the factor, at most 1, that shrinks the spread and the record for the costlier types of section.

    Dips send waves back from all round, and fine grids are slow to sample.
    """
    return (1.0 if kind.dip == "level" else 0.6) * (0.8 if kind.form == "grid" else 1)


def _with_survey(flat: ws.Run, size: float, random: np.random.Generator) -> ws.Run:
    """Return a flat run with a random wavelet, and a random spread and record length in proportion to `size`."""
    peak, shape = random.uniform(9, 18) * size**0.25, random.random()
    wavelet: Any = ws.Ricker(frequency=peak) if shape < 0.75 else ws.GaussianDerivative(frequency=0.8 * peak)
    if shape > 0.92:
        wavelet = ws.Ormsby(frequencies=peak * np.array([0.3, 0.6, 1.3, 1.9]))
    offsets = np.linspace(random.choice([15, 60, 100]), size * random.uniform(300, 700), 10) * [1, 1, -1, *[1] * 7]
    return flat.replace(
        source=flat.source.replace(wavelet=wavelet),
        receivers=flat.receivers.replace(offset=np.sort(offsets * random.choice([-1, 1]))),
        recording=flat.recording.replace(end=size * random.uniform(0.5, 0.7)),
        solver=flat.solver.replace(method="auto"),
    )


def _with_receivers(flat: ws.Run, places: np.ndarray) -> ws.Run:
    """Return a copy of the run with its receivers at `places`, which are complex numbers x + iz [m]."""
    return flat.replace(receivers=ws.Receivers(x=places.real, z=places.imag, components=flat.receivers.components))


def _nodal(flat: ws.Run, turn: complex, random: np.random.Generator) -> ws.Run:
    """Move a flat run's receivers to where one component of the direct wave vanishes after the rotation `turn`.

    They are then level with the source. In half the cases the layers' contrasts are also made weak.
    """
    flat = flat.replace(recording=flat.recording.replace(direct_wave=True))
    if flat.source.kind in ("force_y", "moment_tensor"):
        source = ws.Source(kind="force_z", x=0, z=flat.source.z, wavelet=flat.source.wavelet)
        flat = flat.replace(source=source, receivers=flat.receivers.replace(components=["vx", "vz"]))
    if random.random() < 0.5:
        first, layers = flat.model.layers[0].replace(epsilon=0, delta=0, gamma=0), []
        for layer in flat.model.layers:
            vp, vs = np.array([first.material.model_dump()[key] for key in ("vp", "vs")]) * random.uniform(0.97, 1.03)
            layers.append(first.replace(vp=vp, vs=vs, thickness=layer.thickness))
        flat = flat.replace(model=flat.model.replace(layers=layers))
    return _with_receivers(flat, 1j * flat.source.z + np.array(flat.receivers.offset) / turn)


def _with_array(flat: ws.Run, random: np.random.Generator) -> ws.Run:
    """Return the run with its source replaced by a random horizontal array of 2 to 5 weighted elements."""
    count, step = int(random.integers(2, 6)), random.uniform(2, 12)
    delay, weights = random.choice([0, 0.003]), random.uniform(0.5, 1, count)
    array = [{"dx": -step * (index + 0.1), "delay": delay * index, "weight": weights[index]} for index in range(count)]
    return flat.replace(source=flat.source.replace(array=array))


def _along_the_ground(flat: ws.Run, turn: complex, random: np.random.Generator) -> ws.Run:
    """Return a flat run with an SH survey along x = 0, which the rotation `turn` by 90 degrees makes the ground.

    The spread then crosses the outcropping contacts. The source may be buried.
    """
    down = 1j / turn  # the section's downward direction, in the flat layers' axes
    shot = 1j * flat.source.z + down * random.choice([0, random.uniform(5, 60)])
    source = ws.Source(kind="force_y", x=shot.real, z=shot.imag, wavelet=flat.source.wavelet)
    receivers, recording = flat.receivers.replace(components=["vy"]), flat.recording.replace(direct_wave=True)
    places = 1j * (flat.source.z + np.array(flat.receivers.offset))
    return _with_receivers(flat.replace(source=source, receivers=receivers, recording=recording), places)


def _with_image(flat: ws.Run) -> ws.Run:
    """Return the run with its SH source's mirror image in x = 0 added, which makes that plane a free surface."""
    return flat.replace(source=flat.source.replace(array=[{"dx": 0.0}, {"dx": -2 * flat.source.x}]))


def _turned_survey(flat: ws.Run, turn: complex, shift: complex) -> ws.Run:
    """Return the run with its source and receivers moved from each x + iz to (x + iz) `turn` + `shift` [m].

    `turn` is exp(i angle). A source array and a moment tensor are rotated too; the model and a force's direction are
    not.
    """
    source, (x, z) = flat.source, flat.receiver_positions()
    shot = complex(source.x, source.z) * turn + shift
    changes: dict[str, Any] = {"x": shot.real, "z": shot.imag}
    if source.array:
        steps = [complex(each.dx, each.dz) * turn for each in source.array]
        changes["array"] = [each.replace(dx=s.real, dz=s.imag) for each, s in zip(source.array, steps, strict=True)]
    if source.kind == "moment_tensor":
        mxx, mzz, mxz = source.moment
        mean, deviator = (mxx + mzz) / 2, complex((mxx - mzz) / 2, mxz) * turn**2
        changes |= {"mxx": mean + deviator.real, "mzz": mean - deviator.real, "mxz": deviator.imag}
    return _with_receivers(flat.replace(source=source.replace(**changes)), (x + 1j * z) * turn + shift)


def _rocks(flat: ws.Model, turn: complex) -> list[dict[str, Any]]:
    """Return the keys of each layer's material, with any symmetry axis rotated by `turn`, which is exp(i angle)."""
    rocks = [layer.material.model_dump(exclude_none=True) for layer in flat.layers]
    return [rock | ({"tilt": -np.angle(turn, deg=True)} if rock.get("epsilon") and turn != 1 else {}) for rock in rocks]


def _depths(flat: ws.Model) -> np.ndarray:
    """Return the depths [m] of the interfaces of a flat-layered model."""
    return np.cumsum([layer.thickness for layer in flat.layers[:-1]])


def _corners(places: np.ndarray) -> list[list[float]]:
    """Convert points from complex numbers, x + iz, to a list of [x, z] pairs."""
    return np.column_stack([places.real, places.imag]).tolist()


def _as_layers(flat: ws.Model, turn: complex, shift: complex) -> ws.Model:
    """Return a flat model as dipping layers, with each point x + iz moved to (x + iz) `turn` + `shift` [m]."""
    if turn == 1:
        return flat
    rocks = _rocks(flat, turn)
    for rock, depth in zip(rocks, _depths(flat), strict=False):
        rock["base"] = _corners((np.array([-_LENGTH, _LENGTH]) + 1j * depth) * turn + shift)
    return flat.replace(layers=rocks)


def _as_polygons(flat: ws.Model, turn: complex, shift: complex) -> ws.Model:
    """Return a flat model as polygons, with each point x + iz moved to (x + iz) `turn` + `shift` [m].

    The first layer fills all space, and each other layer is a rectangular body.
    """
    (host, *rocks), depths = _rocks(flat, turn), np.append(_depths(flat), _LENGTH)
    for rock, top, base in zip(rocks, depths[:-1], depths[1:], strict=True):
        corners = _LENGTH * np.array([-1, 1, 1, -1]) + 1j * np.array([top, top, base, base])
        rock["polygon"] = _corners(corners * turn + shift)
    return flat.replace(layers=[host], bodies=rocks)


def _staircase_dip(degrees: float) -> float:
    """Return the dip [degrees] nearest to `degrees` whose staircase of square cells repeats within a few cells.

    Any other staircase wanders about its slope, and so does not have that slope's exact answer.
    """
    across, down = np.mgrid[1 : _LONGEST_STAIR + 1, 1 : _LONGEST_STAIR + 1]
    dips = np.copysign(np.degrees(np.arctan2(down, across)), degrees).ravel()
    return float(dips[np.abs(dips - degrees).argmin()])


def _as_grid(flat: ws.Run, turn: complex, shift: complex) -> tuple[ws.Run, ws.Model, complex]:
    """Sample a flat run's layers on a grid of square cells, after rotating them by `turn`, which is exp(i angle).

    Return the flat run with its thicknesses rounded to what the cells can hold, the gridded model, and the `shift` (x +
    iz [m]) that puts the rotated survey inside the grid.
    """
    rocks, source, (x, z) = _rocks(flat.model, turn), flat.source, flat.receiver_positions()
    wavelength = min(rock["vs"] for rock in rocks) / pulse_of(flat).mean_frequency
    is_aligned = not turn.real * turn.imag
    cell = wavelength / (20 if is_aligned else _CELLS_PER_WAVELENGTH)
    # The cells' centres lie on planes along the dip, this far apart. Each interface goes half way between two of them.
    stair = Fraction(np.divide(*sorted(np.abs([turn.real, turn.imag])))).limit_denominator(_LONGEST_STAIR)
    apart = cell / np.hypot(stair.numerator, stair.denominator)
    counts = [max(round(layer.thickness / apart), 1) for layer in flat.model.layers[:-1]]
    thicknesses = [*(apart * (np.array(counts) - np.eye(len(counts))[0] / 2)), None]
    layers = [each.replace(thickness=h) for each, h in zip(flat.model.layers, thicknesses, strict=True)]
    flat = flat.replace(model=flat.model.replace(layers=layers))
    fastest = max(rock["vp"] * np.sqrt(1 + 2 * rock.get("epsilon", 0)) for rock in rocks)
    reach = (fastest * (flat.recording.end + 0.15) + np.hypot(x - source.x, z - source.z).max()) / 2 + abs(source.z)
    corners = reach * np.array([-1 - 1j, 1 + 1j])
    if is_aligned:  # The outer cells go on outward, so the grid need only hold the points and the contacts.
        corners = turn * np.concatenate([x + 1j * z, [-60, 60], 1j * np.append(_depths(flat.model), source.z)])
    across, down = (
        cell * np.arange(np.floor(each.min() / cell) - 1, np.ceil(each.max() / cell) + 2)
        for each in (corners.real, corners.imag)
    )
    down = down[down >= 0] if flat.solver.top == "free" else down
    layer = np.searchsorted(_depths(flat.model), ((across[:, None] + 1j * down) / turn).imag)
    missing = {"q_dilatation": np.inf, "q_shear": np.inf}
    keys = dict.fromkeys(key for rock in rocks for key in rock)
    values = {key: np.array([rock.get(key, missing.get(key, 0)) for rock in rocks], "f4")[layer] for key in keys}
    grid = ws.Grid(dx=cell, dz=cell, x0=shift.real + across[0], **values)
    return flat, ws.Model(grid=grid, attenuation=flat.model.attenuation), shift - 1j * down[0]


def _circle(random: np.random.Generator) -> Case:
    """Return a random test case of one circular inclusion, whose scattered wave alone is recorded all round it."""
    lossy, is_sh, radius = random.random() < 0.5, random.random() < 0.4, random.uniform(10, 90)
    rocks = (random_rock(random, lossy) for _ in range(2))
    host, inside = ({key: rock[key] for key in rock if key not in ("epsilon", "delta", "gamma")} for rock in rocks)
    angles = np.exp(2j * np.pi * random.random(11))
    shot, *places = 400j + angles * (radius + random.uniform(40, 160, 11))
    tables: dict[str, Any] = {
        "model": {
            "layers": [host],
            "bodies": [inside | {"circle": {"x": 0, "z": 400, "radius": radius}}],
            "attenuation": {"frequency": 15},
        },
        "source": {"kind": "force_y" if is_sh else "explosion", "x": shot.real, "z": shot.imag},
        "receivers": {"x": np.real(places), "z": np.imag(places), "components": ["vy"] if is_sh else ["vx", "vz"]},
        "recording": {"end": 0.6, "interval": 0.002, "direct_wave": False},
    }
    tables["source"]["wavelet"] = ws.Ricker(frequency=random.uniform(9, 18))
    return Case(ws.Run(**tables, solver=ws.Solver(method="auto")), None, 0.0)
