"""Seeded test models with their surveys: flat, turned (rotated) and curved. Seeds under 1000 are for calibration.

A turned model has every interface and the ground dipping by the same angle, and its symmetry axes tilted with them, so
the reflectivity method gives its exact answer too. A curved model has no exact answer. Its reference is a
spectral-element run with a tolerance of 0.002, or with 0.001 at order 8 to check a run that is stricter than 0.01.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

import wavesim as ws
from validation.accuracy.cylinder import scattered
from validation.report import misfit_of

FAMILIES = ("solids", "land", "marine", "thin beds", "boundaries")
SHAPES = ("flat", "turned", "flat", "curved")
_LENGTH = 6000.0  # m to each side, where a turned interface levels off
_KINDS = ("explosion", "force_z", "force_x", "moment_tensor", "force_y")


class Case(NamedTuple):
    """A test `run`, with the `flat`-layered run that gives its exact answer, or None if no flat run does.

    Rotating the flat run by `degrees`, from +x toward +z, gives the test run.
    """

    run: ws.Run
    flat: ws.Run | None
    degrees: float


def random_rock(random: np.random.Generator, lossy: bool, soft: bool = False) -> dict[str, Any]:
    """Return the layer keys of a random rock, which may be VTI and, if `lossy`, usually has a finite Q.

    A `soft` rock is an isotropic sediment with a vs of 250 to 500 m/s.
    """
    vp = random.uniform(1800, 4500)
    rock = {"density": random.uniform(1900, 2700), "vp": vp, "vs": vp / random.uniform(1.6, 2.4)}
    if soft:
        rock = {"density": random.uniform(1600, 1900), "vp": random.uniform(900, 1800), "vs": random.uniform(250, 500)}
    elif random.random() < 0.4:
        rock |= {
            "epsilon": random.uniform(0, 0.3),
            "delta": random.uniform(-0.1, 0.15),
            "gamma": random.uniform(0, 0.3),
        }
    if lossy and random.random() < 0.8:
        rock |= {"q_dilatation": 10 ** random.uniform(1.2, 2.3), "q_shear": 10 ** random.uniform(1, 2.2)}
    return rock


def flat_run(family: str, seed: int) -> ws.Run:
    """Return a random spectral-element run on flat layers, from one of the model FAMILIES, such as "land"."""
    random = np.random.default_rng([FAMILIES.index(family), seed])
    lossy, law = random.random() < 0.6, random.choice(["sls", "constant_q"])
    count, thickest = (int(random.integers(4, 14)), 12) if family == "thin beds" else (int(random.integers(1, 4)), 150)
    layers = [random_rock(random, lossy) | {"thickness": random.uniform(0.05, 1) * thickest} for _ in range(count)]
    kind, z, depth = str(random.choice(_KINDS)), random.uniform(5, 120), random.uniform(0, 150)
    if family == "land":
        layers.insert(0, random_rock(random, lossy, soft=random.random() < 0.6) | {"thickness": random.uniform(3, 50)})
        z, depth = random.choice([0, 1, 1]) * random.uniform(0, 25), random.choice([0, 0, 1]) * random.uniform(0, 30)
    elif family == "marine":
        floor, water = random.uniform(40, 200), {"vp": 1500.0, "vs": 0.0, "density": 1025.0}
        bed = random_rock(random, lossy, soft=random.random() < 0.6) | {"thickness": random.uniform(3, 60)}
        layers = [water | {"thickness": floor}, bed, *layers]
        kind, z, depth = "explosion", random.uniform(5, floor - 2), random.choice([floor, random.uniform(5, floor)])
    else:
        layers.insert(0, random_rock(random, lossy) | {"thickness": random.uniform(60, 160)})
    if family == "boundaries":
        if random.random() < 0.3:  # A seam, which traps waves.
            layers.insert(1, random_rock(random, lossy, soft=True) | {"vs": 600.0, "vp": 1500.0, "thickness": 25.0})
        interfaces = np.cumsum([layer["thickness"] for layer in layers])
        z, depth = random.choice(interfaces[:2], 2) + random.choice([0, 0, -0.05, 0.05, -1, 1, -5, 5, -40], 2)
    moment = {"mxx": 1.0, "mzz": -0.4, "mxz": 0.7} if kind == "moment_tensor" else {}
    components = ["vy"] if kind == "force_y" else ["vx", "vz"] if family == "land" else ["vx", "vz", "pressure"]
    has_surface = family in ("land", "marine")
    return ws.Run(
        model=ws.Model(layers=[*layers, random_rock(random, lossy)], attenuation=ws.Attenuation(frequency=15, law=law)),
        source=ws.Source(kind=kind, x=0, z=z, wavelet=ws.Ricker(frequency=15), **moment),
        receivers=ws.Receivers(
            offset=np.sort(random.uniform(120, 500, 6)) * [-1, 1, 1, 1, 1, 1], z=depth, components=components
        ),
        recording=ws.Recording(end=0.6, interval=0.002, direct_wave=has_surface or random.random() < 0.5),
        solver=ws.Solver(method="sem", top="free" if has_surface else "absorbing"),
    )


def turned(flat: ws.Run, degrees: float) -> Case:
    """Rotate a flat-layered run by `degrees`, from +x toward +z, into a test case with dipping layers and ground.

    The source must be an explosion or a force along y, which a rotation does not change.
    """
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))

    def line(depth: float) -> list[list[float]]:
        return [[x, (depth + x * sin) / cos] for x in (-_LENGTH, _LENGTH)]

    depths, layers = np.cumsum([layer.thickness for layer in flat.model.layers[:-1]]), []
    for index, layer in enumerate(flat.model.layers):
        tilted = layer.replace(tilt=(layer.material.tilt or 0) - degrees)
        layers.append(tilted.replace(thickness=None, base=line(depths[index])) if index < len(depths) else tilted)
    model = flat.model.replace(layers=layers, surface=line(0) if flat.solver.top == "free" else None)
    x, z = flat.receiver_positions(0)
    receivers = ws.Receivers(x=cos * x - sin * z, z=sin * x + cos * z, components=flat.receivers.components)
    source = flat.source.replace(x=-sin * flat.source.z, z=cos * flat.source.z)
    return Case(flat.replace(model=model, source=source, receivers=receivers), flat, degrees)


def unchanged_by_a_turn(flat: ws.Run) -> ws.Run:
    """Return the run with a source that rotation does not change: its own force along y, or else an explosion."""
    if flat.source.kind == "force_y":
        return flat
    source = ws.Source(kind="explosion", x=0, z=max(flat.source.z, 0.5), wavelet=flat.source.wavelet)
    return flat.replace(source=source)


def case(family: str, seed: int, is_turned: bool) -> Case:
    """Return a random test case of one model `family`: flat, or if `is_turned` dipping by up to 35 degrees."""
    flat = flat_run(family, seed)
    if not is_turned:
        return Case(flat, flat, 0.0)
    return turned(unchanged_by_a_turn(flat), np.random.default_rng(seed).uniform(-35, 35))


def curved(flat: ws.Run, random: np.random.Generator) -> Case:
    """Fold the layers of a flat run at random, with hills on land, into a test case that has no exact answer.

    Anisotropic rock is tilted. A source or receiver near an interface keeps its distance from that interface.
    """
    x, rocks = np.arange(-1500.0, 1501, 5), [layer.material.model_dump() for layer in flat.model.layers]
    is_land = flat.solver.top == "free" and rocks[0]["vs"] > 0
    depths = np.cumsum([0, *(layer.thickness for layer in flat.model.layers[:-1])])

    def relief(height: float) -> np.ndarray:
        lengths, phases = random.uniform(250, 1000, (2, 1)), random.uniform(0, 2 * np.pi, (2, 1))
        return height * np.mean(np.sin(2 * np.pi * x / lengths + phases), axis=0) * np.exp(-((x / 700) ** 2))

    shift, layers = relief(min(random.uniform(10, 50), np.inf if is_land else 0.6 * depths[1])), []
    surface = np.column_stack([x, shift]) if is_land else None
    for index, layer in enumerate(flat.model.layers):
        changes: dict[str, Any] = {"name": f"layer {index}"}
        if rocks[index]["epsilon"]:
            changes["tilt"] = random.uniform(-50, 50)
        if index + 1 < len(depths):
            shift = shift + relief(0.3 * (layer.thickness or 0))
            changes |= {"thickness": None, "base": np.column_stack([x, depths[index + 1] + shift])}
        layers.append(layer.replace(**changes))

    def placed(points: Any, z: float) -> Any:
        nearest = int(np.abs(depths - z).argmin())
        if nearest and abs(z - depths[nearest]) < 5.01:
            return points.replace(z=z - depths[nearest], below=f"layer {nearest}")
        return points.replace(below="surface") if is_land else points

    source, receivers = placed(flat.source, flat.source.z), placed(flat.receivers, flat.receivers.z[0])
    model = flat.model.replace(layers=layers, surface=surface)
    return Case(flat.replace(model=model, source=source, receivers=receivers), None, 0.0)


def kind_of(seed: int) -> tuple[str, str]:
    """Return the model family and the shape (flat, turned or curved) of the test case `seeded(seed)`.

    Any 20 consecutive seeds have every combination.
    """
    return FAMILIES[seed % len(FAMILIES)], SHAPES[seed // len(FAMILIES) % len(SHAPES)]


def seeded(seed: int) -> Case:
    """Return a random test case of any model family and shape, with its own wavelet, spread and record length."""
    (family, shape), random = kind_of(seed), np.random.default_rng([len(FAMILIES), seed])
    flat = flat_run(family, seed)
    # Uneven ground sends waves back from all round, so it needs a far larger domain for the same record.
    size = 0.65 if shape == "curved" or (shape == "turned" and flat.solver.top == "free") else 1
    peak = random.uniform(9, 20) * size**0.5
    wavelets = ws.Ricker(frequency=peak), ws.GaussianDerivative(frequency=0.8 * peak)
    wavelet = (
        ws.Ormsby(frequencies=peak * np.array([0.3, 0.6, 1.3, 1.9])) if seed % 11 == 0 else wavelets[seed % 7 == 0]
    )
    nearest, farthest = random.choice([15, 100, 100, 150]), size * random.uniform(300, 800)
    offsets = np.linspace(nearest, farthest, 10) * [1, 1, -1, *[1] * 7]
    flat = flat.replace(
        source=flat.source.replace(wavelet=wavelet),
        receivers=flat.receivers.replace(offset=np.sort(offsets)),
        recording=flat.recording.replace(end=size * random.uniform(0.45, 0.8)),
        solver=flat.solver.replace(method="auto"),
    )
    if shape == "turned":
        return turned(unchanged_by_a_turn(flat), random.uniform(-35, 35))
    return curved(flat, random) if shape == "curved" else Case(flat, flat, 0.0)


def contrasts(seed: int) -> ws.Run:
    """Return a random calibration run on flat beds of any thickness, with contrasts from very weak to extreme.

    A few of the beds are fluid.
    """
    random = np.random.default_rng([len(FAMILIES) + 1, seed])
    host, scale, layers = random_rock(random, random.random() < 0.3), random.choice([0.003, 0.05, 0.4, 0.9, 0.9]), []
    for _ in range(random.integers(1, 4)):
        speed, shear, density = np.exp(scale * random.uniform(-1, 1, 3) * [1, 0.25, 0.3])
        speed *= min(1, 6000 / (speed * host["vp"]))
        bed = {"vp": host["vp"] * speed, "vs": host["vs"] * speed * min(shear, 1), "density": host["density"] * density}
        bed = {"vp": 1500.0, "vs": 0.0, "density": 1000.0} if random.random() < 0.07 else host | bed
        layers.append(bed | {"thickness": 10 ** random.uniform(-0.3, 1.8)})
    if random.random() < 0.15:
        layers = [each | {"thickness": each["thickness"] / 10} for each in (*layers, host | {"thickness": 15})] * 8
    kind, top, in_well = str(random.choice(_KINDS)), random.uniform(100, 200), random.random() < 0.3
    moment = {"mxx": 1.0, "mzz": -0.4, "mxz": 0.7} if kind == "moment_tensor" else {}
    last = host if random.random() < 0.5 else layers.pop() | {"thickness": None}
    return ws.Run(
        model=ws.Model(layers=[host | {"thickness": top}, *layers, last], attenuation=ws.Attenuation(frequency=15)),
        source=ws.Source(kind=kind, x=0, z=random.uniform(0, top), wavelet=ws.Ricker(frequency=15), **moment),
        receivers=ws.Receivers(
            offset=random.uniform(100, 250) if in_well else np.linspace(100, random.uniform(200, 600), 8),
            z=top + np.linspace(-40, 60, 12) if in_well else random.uniform(0, top),
            components=["vy"] if kind == "force_y" else ["vx", "vz", "pressure"],
        ),
        recording=ws.Recording(end=0.6, interval=0.002, direct_wave=random.random() < (0.7 if in_well else 0.2)),
    )


def far(seed: int) -> ws.Run:
    """Return a random calibration run with offsets of up to 20 to 80 S wavelengths in uniform rock.

    The waves travel along a free surface for even seeds, and along an absorbing layer for odd seeds.
    """
    random = np.random.default_rng([len(FAMILIES) + 2, seed])
    rock, wavelengths, is_free = random_rock(random, lossy=False), random.uniform(20, 80), seed % 2 == 0
    z, component = 0 if is_free else 50, "vz" if is_free or seed % 3 == 1 else "vx"
    return ws.Run(
        model=ws.Model(layers=[rock]),
        source=ws.Source(kind="force_z" if is_free else _KINDS[seed % 3], x=0, z=z, wavelet=ws.Ricker(frequency=15)),
        receivers=ws.Receivers(offset=rock["vs"] / 15 * wavelengths * np.array([0.7, 1]), z=z, components=component),
        recording=ws.Recording(end=(wavelengths / 0.9 + 2) / 15, interval=0.002),
        solver=ws.Solver(top="free" if is_free else "absorbing"),
    )


def weathered(seed: int) -> ws.Run:
    """Return a random calibration run with 5 to 20 wavelengths of ground roll along a thin, slow weathered layer."""
    random = np.random.default_rng([len(FAMILIES) + 4, seed])
    rock, wavelengths, slower = random_rock(random, lossy=False), random.uniform(5, 20), random.uniform(0.4, 0.9)
    vs = slower * rock["vs"]
    top = {
        "vp": random.uniform(1.7, 2.6) * vs,
        "vs": vs,
        "density": 1800,
        "thickness": random.uniform(0.05, 0.4) * vs / 15,
    }
    return ws.Run(
        model=ws.Model(layers=[top, rock]),
        source=ws.Source(kind="force_z", x=0, z=0, wavelet=ws.Ricker(frequency=15)),
        receivers=ws.Receivers(offset=vs / 15 * wavelengths * np.array([0.4, 0.7, 1]), z=0, components=("vx", "vz")),
        recording=ws.Recording(end=(wavelengths / 0.8 + 3) / 15, interval=0.002),
        solver=ws.Solver(top="free"),
    )


def soil(seed: int) -> ws.Run:
    """Return a random calibration run of surface waves that ring in soft soil, on rock that is 3 to 8 times as fast."""
    random = np.random.default_rng([len(FAMILIES) + 5, seed])
    vs, ratio, is_sh = random.uniform(150, 300), random.uniform(3, 8), seed % 4 == 0
    wavelength = vs / 15
    top = {"vp": random.uniform(1.8, 3.5) * vs, "vs": vs, "density": 1700}
    rock = {"vp": 2 * ratio * vs, "vs": ratio * vs, "density": 2200}
    return ws.Run(
        model=ws.Model(layers=[top | {"thickness": random.uniform(0.25, 0.7) * wavelength}, rock]),
        source=ws.Source(kind="force_y" if is_sh else "force_z", x=0, z=0, wavelet=ws.Ricker(frequency=15)),
        receivers=ws.Receivers(offset=wavelength * np.array([3, 5]), z=0, components="vy" if is_sh else "vz"),
        recording=ws.Recording(end=random.uniform(0.5, 0.8), interval=0.002),
        solver=ws.Solver(top="free"),
    )


def thin_beds(random: np.random.Generator, depth: float, count: int, scale: float = 1) -> list[dict[str, float]]:
    """Return random isotropic layers with `count` interfaces, which are 2 to 10 m apart from this `depth` [m] down.

    The ratios of the layers' properties are raised to the power `scale`, so a small `scale` gives weak contrasts.
    """
    rocks = [random_rock(random, False) for _ in range(count + 1)]
    rocks = [
        {key: rocks[0][key] * (rock[key] / rocks[0][key]) ** scale for key in ("vp", "vs", "density")} for rock in rocks
    ]
    thicknesses = [depth, *random.uniform(2, 10, count - 1)]
    return [*(rock | {"thickness": h} for rock, h in zip(rocks, thicknesses, strict=False)), rocks[-1]]


def among_beds(seed: int) -> ws.Run:
    """Return a random calibration run with an explosion, or receivers of the pressure, in or beside thin beds."""
    random, count = np.random.default_rng([len(FAMILIES) + 6, seed]), (2, 4, 6)[seed % 3]
    inside, outside, is_source = 200 + random.uniform(-4, 6 * count), random.uniform(60, 120), seed % 4 > 0
    kind, z, depth = ("explosion", inside, outside) if is_source else ("force_z", outside, inside)
    return ws.Run(
        model=ws.Model(layers=thin_beds(random, 200, count)),
        source=ws.Source(kind=kind, x=0, z=z, wavelet=ws.Ricker(frequency=13)),
        receivers=ws.Receivers(offset=[120, 200, 300], z=depth, components=["vx", "vz", "pressure"]),
        recording=ws.Recording(end=0.4, interval=0.002),
    )


def seam(seed: int) -> Case:
    """Return a random calibration case of SH channel waves that are trapped in a slow, dipping coal seam."""
    random = np.random.default_rng([len(FAMILIES) + 7, seed])
    vs, thickness, rock = random.uniform(500, 900), random.uniform(15, 35), {"vp": 3400, "vs": 1900, "density": 2400}
    coal = {"vp": 2.2 * vs, "vs": vs, "density": 1700, "thickness": thickness}
    z, depth = 100 + thickness * random.uniform(0.25, 0.75, 2)
    flat = ws.Run(
        model=ws.Model(layers=[rock | {"thickness": 100}, coal, rock]),
        source=ws.Source(kind="force_y", x=0, z=z, wavelet=ws.Ricker(frequency=13)),
        receivers=ws.Receivers(offset=[110, 160], z=depth, components="vy"),
        recording=ws.Recording(end=0.28, interval=0.002),
    )
    return turned(flat, random.uniform(8, 45))


def simple(seed: int) -> ws.Run:
    """Return a random calibration run with one feature alone, so that nothing else refines the grid or hides its error.

    Consecutive seeds have uniform rock, its free surface, a sea floor, a contrast in Q, and a thin bed.
    """
    random, feature = np.random.default_rng([len(FAMILIES) + 3, seed]), seed % 5
    rock, kind = random_rock(random, lossy=False), str(random.choice(_KINDS))
    wavelength, water = rock["vs"] / 15, {"vp": 1500.0, "vs": 0.0, "density": 1000.0, "thickness": 200.0}
    z, depth = random.uniform(0, 100, 2)
    layers, beside = [rock], random.choice([0, 0, 0, 0.05, 0.15], 2)
    if feature == 1:
        z, depth = beside * wavelength
    elif feature == 2:
        wavelength, kind = (vs := random.uniform(200, 1500)) / 15, str(random.choice(_KINDS[:3]))
        layers = [water, {"vp": max(1700, 2 * vs), "vs": vs, "density": 1900.0}]
        z, depth = 200 + beside * wavelength * random.choice([1, -2], 2)
    elif feature == 3:
        layers = [rock | {"thickness": 200.0}, rock | {"q_dilatation": 40.0, "q_shear": random.uniform(10, 40)}]
    elif feature == 4:
        factor, thickness = random.choice([0.6, 1.4, 2]), 10 ** random.uniform(-0.3, 1)
        bed = rock | {"vp": factor * rock["vp"], "vs": factor * rock["vs"], "thickness": thickness}
        layers = [rock | {"thickness": 170.0}, bed, rock]
    wavelets = ws.Ricker(frequency=15), ws.GaussianDerivative(frequency=12), ws.Ormsby(frequencies=[4, 10, 22, 30])
    moment = {"mxx": 1.0, "mzz": -0.4, "mxz": 0.7} if kind == "moment_tensor" else {}
    wavelengths, components = random.uniform(5, 10), ["vx", "vz"] if feature == 1 else ["vx", "vz", "pressure"]
    return ws.Run(
        model=ws.Model(layers=layers, attenuation=ws.Attenuation(frequency=15)),
        source=ws.Source(kind=kind, x=0, z=z, wavelet=wavelets[random.choice([0, 0, 1, 2])], **moment),
        receivers=ws.Receivers(
            offset=wavelength * wavelengths * np.array([0.4, 0.7, 1]),
            z=depth,
            components=["vy"] if kind == "force_y" else components,
        ),
        recording=ws.Recording(end=(1.2 * wavelengths + 2) / 15, interval=0.002, direct_wave=feature < 3),
        solver=ws.Solver(top="free" if feature == 1 else "absorbing"),
    )


def reference_keys(case: Case, tolerance: float) -> dict[str, Any]:
    """Return the solver settings for a test case's reference run, whose error is to be small beside `tolerance`."""
    if case.flat is not None:
        return {"method": "reflectivity"}
    return {"method": "sem"} | ({"tolerance": 0.002} if tolerance >= 0.01 else {"tolerance": 0.001, "order": 8})


def exact_gathers(case: Case, tolerance: float = 0.01) -> dict[str, Any]:
    """Return a test case's reference traces (receivers, samples) by component, along the axes of its own model.

    They come from the reflectivity method, or the Bessel series for a circle. Curved layers have no exact answer, and
    take a fine spectral-element run that is fit to check a run of this `tolerance`.
    """
    if case.flat is None and case.run.model.bodies:
        return scattered(case.run)
    run, keys = case.flat or case.run, reference_keys(case, tolerance)
    run = run.replace(solver=ws.Solver(top=run.solver.top, **keys))
    cos, sin = np.cos(np.radians(case.degrees)), np.sin(np.radians(case.degrees))
    # A force keeps its direction in the turned model, so over the flat layers it has two parts.
    forces = {"force_x": {"force_x": cos, "force_z": -sin}, "force_z": {"force_x": sin, "force_z": cos}}
    exact: dict[str, Any] = dict.fromkeys(run.receivers.components, 0.0)
    for kind, weight in forces.get(run.source.kind, {run.source.kind: 1.0}).items():
        if weight:
            with warnings.catch_warnings(action="ignore"):
                result = ws.simulate(run.replace(source=run.source.replace(kind=kind)))
            exact = {name: each + weight * result[name].data for name, each in exact.items()}
    for x, z in (("vx", "vz"), ("ux", "uz")):
        if case.degrees and x in exact:
            exact |= {x: cos * exact[x] - sin * exact[z], z: sin * exact[x] + cos * exact[z]}
    return exact


def worst_misfit(result: ws.Result, exact: dict[str, Any]) -> float:
    """Return the largest relative L2 misfit of any component of a result to the `exact` traces of that name."""
    return max(misfit_of(result[name].data, values) for name, values in exact.items())
