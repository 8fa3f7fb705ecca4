"""The point-source figures of docs/synthetics.md: python -m validation.accuracy.point_sources

They are the error of the line-to-point (2-D to 3-D) correction, and how well an angle gather agrees with a point
source's shot gather.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.interpolate import RectBivariateSpline

import wavesim as ws
from validation.report import example, misfit_of
from wavesim.arrays import FloatArray

WATER = {"vp": 1500.0, "vs": 0.0, "density": 1000.0}
_THICK_FLUIDS = (1800.0, 1800.0), (2100.0, 2100.0), (1900.0, 1900.0)  # m/s and kg/m3


def correction_cases() -> Iterator[tuple[str, ws.Run, str]]:
    """Yield the test cases of the line-to-point source correction, each as a label, a run and a component's name."""

    def shot(layers: list[Any], kind: str, z: float, name: str, end: float, **more: Any) -> ws.Run:
        keys: dict[str, Any] = {
            "model": {"layers": layers},
            "source": {"kind": kind, "x": 0, "z": z, "wavelet": ws.Ricker(frequency=20), "spreading": "point"},
            "receivers": {"offset": range(200, 801, 50), "z": z, "components": name},
            "recording": {"end": end, "interval": 0.002, "direct_wave": more.pop("direct_wave", True)},
            "solver": {"method": "fd", **more},
        }
        return ws.Run(**keys)

    rock = [{"vp": vp, "vs": vp / 2, "density": 2200.0, "thickness": 300.0} for vp in (2000.0, 2300.0, 2700.0)]
    rock[-1].pop("thickness")
    fluids = [layer | {"vs": 0.0} for layer in rock]
    yield "the direct wave, 3 to 11 wavelengths away", shot([WATER], "explosion", 0, "pressure", 0.7), "pressure"
    yield "P reflections", shot(fluids, "explosion", 0, "pressure", 0.8, direct_wave=False), "pressure"
    yield "SH reflections", shot(rock, "force_y", 0, "vy", 1.5, direct_wave=False), "vy"
    marine = [WATER | {"thickness": 400.0}, *rock]
    yield (
        "a streamer, with ghosts and multiples",
        shot(marine, "explosion", 10, "pressure", 1.5, top="free"),
        "pressure",
    )
    shale = example("kimmeridge", {"source.spreading": "point", "solver.method": "fd"})
    yield "PP and PS from the Kimmeridge shale, vz", shale, "vz"
    yield "the same, vx", shale, "vx"
    yield "a hammer on land, with ground roll", shot(rock, "force_z", 0, "vz", 1.1, top="free"), "vz"


def correction_error(run: ws.Run, component: str) -> float:
    """Return the relative misfit of a run's line-to-point corrected `component` to the exact point-source gather."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "spreading", ws.AccuracyWarning)
        corrected = ws.simulate(run)[component]
    exact = ws.simulate(run.replace(solver=run.solver.replace(method="reflectivity")))[component]
    return misfit_of(corrected.data, exact.data)


def marine_log(water: float, rock: float) -> ws.Model:
    """Return a model of `water` metres of sea over `rock` metres of isotropic beds, each 5 m thick.

    The beds' speeds rise with depth and scatter by 4 %, from a fixed seed.
    """
    random, depth = np.random.default_rng(1), np.arange(0, rock, 5.0)
    vp = (1700 + 1.2 * depth) * (1 + 0.04 * random.standard_normal(len(depth)))
    vs, density = vp / (2.4 + 0.1 * random.standard_normal(len(depth))), 1800 + 0.8 * depth
    beds = [{"vp": a, "vs": b, "density": c, "thickness": 5.0} for a, b, c in zip(vp, vs, density, strict=True)]
    beds[-1].pop("thickness")
    layers: list[Any] = [WATER | {"thickness": water}, *beds]
    return ws.Model(layers=layers)


def corrected_shot(model: ws.Model, frequency: float, angles: FloatArray, time: FloatArray) -> FloatArray:
    """Return an angle gather (angles, times) made from a simulated point-source shot over a marine model.

    The shot is a hydrophone gather with no free surface, whose spreading and moveout are removed along exact rays.
    `angles` are of incidence [degrees], and `time` is the vertical two-way time [s].

    A ray of slowness p reaches the offset X at the time T, and has spread by L = (cos a / v) sqrt((X / p) dX/dp), with
    the water's angle and speed. The pressure of an explosion is the derivative of its wavelet over 4 pi v^2 L, and the
    derivative of this wavelet is a Ricker wavelet of the given `frequency` [Hz].
    """
    speeds = np.array([layer.material.vp for layer in model.layers])  # type: ignore[union-attr]
    tops = np.append(0, np.cumsum([2 * (layer.thickness or 0) for layer in model.layers[:-1]] / speeds[:-1]))
    within = np.clip(time[:, None] - tops, 0, np.append(np.diff(tops), np.inf))  # two-way time in each layer
    # A reflection belongs to the rock above it: here the mean over the period that ends half a period up.
    above = np.searchsorted(tops, time[:, None] - np.linspace(0.5, 1.5, 50) / frequency) - 1
    p = np.sin(np.radians(angles))[:, None] * np.mean(1 / speeds[above], axis=1)
    cosine = np.sqrt(np.maximum(1 - (p[..., None] * speeds) ** 2, 1e-6))
    per_p, slope = (np.sum(within * speeds**2 / cosine**power, axis=2) for power in (1, 3))
    offset, arrival = p * per_p, np.sum(within / cosine, axis=2)
    keys: dict[str, Any] = {
        "source": {"kind": "explosion", "x": 0, "z": 0, "spreading": "point"},
        "receivers": {"offset": np.arange(0, offset.max() + 30, 5), "z": 0, "components": "pressure"},
        "recording": {"end": arrival.max() + 0.01, "interval": 0.001, "direct_wave": False},
        "solver": {"method": "reflectivity"},
    }
    keys["source"]["wavelet"] = ws.GaussianDerivative(frequency=frequency / 2**0.5)
    shot = ws.simulate(ws.Run(model=model, **keys))["pressure"]
    spreading = cosine[..., 0] / speeds[0] * np.sqrt(per_p * slope)
    unit = -(2**0.5) * np.pi * frequency * np.exp(0.5) / (4 * np.pi * speeds[0] ** 2)
    return RectBivariateSpline(shot.offset, shot.time, shot.data / unit).ev(offset, arrival) * spreading


def against_a_shot(model: ws.Model) -> dict[str, FloatArray]:
    """Return the misfits of synthetic angle gathers to a shot that is corrected for moveout and spreading.

    Each physics, "full" and "zoeppritz", has a misfit at 0, 10, 20 and 30 degrees, over the times from just under the
    sea floor to the last interface.
    """
    angles, wavelet = np.arange(0.0, 31, 10), ws.Ricker(frequency=30)
    both: Any = "full", "zoeppritz"
    found = [ws.synthetic(model, wavelet, angles, physics=physics, stretch=True) for physics in both]
    time, table = found[0].time, found[0].time_depth
    depths = np.cumsum([layer.thickness or 0 for layer in model.layers])[[0, -1]]
    floor, base = np.interp(depths, table["depth"], table["time"])
    window = (time > floor + 0.05) & (time < base + 0.01)
    shot = corrected_shot(model, 30, angles, time[window])
    return {each.physics: np.array(list(map(misfit_of, each.data[:, window], shot))) for each in found}


def shot_cases() -> dict[str, ws.Model]:
    """Return the marine models, by label, on which angle gathers are compared with point-source shots."""
    fluids = [WATER | {"thickness": 600.0}]
    fluids += [{"vp": vp, "vs": 0.0, "density": density, "thickness": 150.0} for vp, density in _THICK_FLUIDS]
    layers: list[Any] = [*fluids, {"vp": 2600.0, "vs": 1300.0, "density": 2300.0}]
    return {
        "four thick layers that convert nothing": ws.Model(layers=layers),
        "150 m of beds under 3 km of water": marine_log(3000, 150),
        "500 m of beds under 600 m of water": marine_log(600, 500),
    }


def main() -> None:
    """Print Markdown rows of the line-to-point correction's errors, and of the angle gathers' misfits to shots."""
    for name, run, component in correction_cases():
        print(f"| {name} | {100 * correction_error(run, component):.1f} % |")
    for name, model in shot_cases().items():
        cells = (", ".join(f"{100 * each:.1f}" for each in misfits) for misfits in against_a_shot(model).values())
        print(f"| {name} | {' % | '.join(cells)} % |")


if __name__ == "__main__":
    main()
