"""Seismograms that others computed: Lamb's problem, and the examples of SPECFEM2D, SPECFEM++ and SEM2DPACK.

The files have their own licences and are not part of the project; docs/validation.md says where to get them. They have
z up, and some a force of 1e10 N/m. Each reader turns them into wavesim's conventions, and nothing is fitted.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io

import wavesim as ws
from validation.report import Bench, Check, misfit_of, on_the_grid

Case = tuple[ws.Run, dict[str, np.ndarray]]


class Source(NamedTuple):
    """A published set of seismograms to compare with, and the `methods` to test on it.

    `read` takes the folder `published`, and returns the equivalent run and the traces. `tolerances` holds the allowed
    misfit of each component.
    """

    name: str
    read: Callable[[Path], Case]
    methods: tuple[str, ...]
    tolerances: dict[str, float]


def _run(model: ws.Model, kind: Any, depth: float, x: Any, z: Any, wavelet: ws.Ricker, time: np.ndarray) -> ws.Run:
    """Return a run that records displacement at the evenly spaced `time` [s] of a published seismogram.

    The source, of this `kind`, is at x = 0 and this `depth` [m]. The receivers are at `x` and `z` [m].
    """
    interval = (time[-1] - time[0]) / (len(time) - 1)
    return ws.Run(
        model=model,
        source=ws.Source(kind=kind, x=0, z=depth, wavelet=wavelet),
        receivers=ws.Receivers(offset=x, z=z, components=("uy",) if kind == "force_y" else ("ux", "uz")),
        recording=ws.Recording(start=time[0], end=time[-1] + interval / 10, interval=interval),
    )


def _uniform(attenuation: ws.Attenuation | None = None, **rock: Any) -> ws.Model:
    """Return a homogeneous model whose material has the keys `rock`."""
    return ws.Model(layers=(ws.Layer(material=ws.Material(**rock)),), attenuation=attenuation)


def _two_components(folder: Path, pattern: str, axes: str, end: float = 0.5) -> tuple[np.ndarray, ...]:
    """Read a published receiver's two files, and return the times up to `end` [s], ux and uz, in wavesim's signs.

    The file names are `pattern` with each letter of `axes`. The traces are (1, samples), for a force that points down;
    the files' force points up.
    """
    (time, ux), (_, uz) = (np.loadtxt(folder / pattern.format(axis)).T for axis in axes)
    return time[time <= end], -ux[None, time <= end], uz[None, time <= end]


def _lamb(folder: Path) -> Case:
    """Read EX2DDIR's seismograms of Lamb's problem, and return the equivalent run and the traces by component."""
    model, wavelet = _uniform(vp=3200, vs=1847.5, density=2000), ws.Ricker(frequency=10, delay=0.15)
    run = _run(model, "force_z", 50, [700, 1200], 0, wavelet, np.arange(1, 3001) * 5e-4)
    ux, uz = (np.loadtxt(folder / f"lamb/U{axis}_file_ascii").reshape(2, -1) for axis in "xz")
    return run.replace(solver=ws.Solver(method="fd", top="free")), {"ux": ux, "uz": -uz}


def _force(model: ws.Model, pattern: str, axes: str, folder: Path) -> Case:
    """Read published seismograms of a vertical force in a uniform `model`, and return the matching run and the traces.

    The file names are `pattern` with each letter of `axes`.
    """
    time, ux, uz = _two_components(folder, pattern, axes)
    return _run(model, "force_z", 0, 500, -500, ws.Ricker(frequency=18), time), {"ux": ux, "uz": uz}


def _zinc(folder: Path) -> Case:
    """Read SPECFEM2D's seismograms for an anisotropic zinc layer, and return the equivalent run and the traces."""
    time, ux, uz = _two_components(folder, "vti_zinc_layer/AA.S0001.BX{}.semd", "XZ")
    rock = ws.Material(density=2700, vp=3000, vs=1732.05)
    zinc = ws.Material(density=7100, c11=165e9, c13=50e9, c33=62e9, c55=39.6e9)
    layers = ws.Layer(material=rock, thickness=800), ws.Layer(material=zinc, thickness=200), ws.Layer(material=rock)
    run = _run(ws.Model(layers=layers), "force_z", 400, 400, 800, ws.Ricker(frequency=8), time)
    return run, {"ux": ux / 1e10, "uz": uz / 1e10}


def _sh_closed_form(folder: Path) -> Case:
    """Read SEM2DPACK's closed-form SH seismogram in uniform rock, and return the equivalent run and the trace."""
    with (folder / "sh/uyref.mat").open("rb") as file:
        stored = scipy.io.loadmat(file)
    # Its density and speed are 1. With both 1000, and lengths too, the displacement is 1e9 times smaller.
    model, wavelet = _uniform(vp=2000, vs=1000, density=1000), ws.Ricker(frequency=0.5, delay=3)
    return _run(model, "force_y", 0, 20_000, 0, wavelet, stored["tref"][0]), {"uy": -stored["uref"].T / 1e9}


def _sh_spectral_elements(folder: Path) -> Case:
    """Read SPECFEM++'s SH seismograms in uniform rock, and return the equivalent run and the traces."""
    stations = {7: (0, 200), 8: (0, 400), 12: (-125, 125), 13: (-250, 250), 17: (-150, -275), 20: (300, 100)}
    traces = np.array([np.loadtxt(folder / f"sh/AA.S{number:04d}.S2.BXY.semd").T for number in stations])
    x, z = np.transpose(list(stations.values()))
    run = _run(_uniform(vp=3000, vs=1732.051, density=2700), "force_y", 0, x, z, ws.Ricker(frequency=10), traces[0, 0])
    return run, {"uy": -traces[:, 1] / 1e10}


_ELASTIC = _uniform(vp=3297.849, vs=2222.536, density=2000)
# The phase velocities and Q that the files' three standard linear solids give at 18 Hz.
_LOSSY = _uniform(
    ws.Attenuation(frequency=18, law="constant_q"), vp=3116.72, vs=2093.49, qp=20.31, qs=19.16, density=2000
)
_GRIDS = ("fd", "fourier")
SOURCES = (
    Source("Lamb's problem, EX2DDIR", _lamb, ("fd", "reflectivity"), {"ux": 0.005, "uz": 0.005}),
    Source(
        "Force, closed form with SPECFEM2D",
        partial(_force, _ELASTIC, "force_elastic/U{}_time_analytical_solution_elastic.dat", "xz"),
        _GRIDS,
        {"ux": 0.01, "uz": 0.01},
    ),
    # These traces are 0.7 % from the closed form.
    Source(
        "Force, SPECFEM2D",
        partial(_force, _ELASTIC, "force_elastic/AA.S0001.BX{}.semd", "XZ"),
        _GRIDS,
        {"ux": 0.01, "uz": 0.01},
    ),
    # Their three solids differ from an exactly constant Q by 2.4 %.
    Source(
        "Force with Q, closed form with SPECFEM2D",
        partial(_force, _LOSSY, "force_viscoelastic/U{}_time_analytical_solution_viscoelastic.dat", "xz"),
        _GRIDS,
        {"ux": 0.03, "uz": 0.03},
    ),
    # The echoes of that run's own edges put it 3.6 % and 0.8 % from the exact answer.
    Source("Zinc layer, SPECFEM2D", _zinc, ("fd",), {"ux": 0.036 + 0.003, "uz": 0.008 + 0.003}),
    Source("SH, closed form with SEM2DPACK", _sh_closed_form, _GRIDS, {"uy": 0.01}),
    Source("SH, SPECFEM++", _sh_spectral_elements, _GRIDS, {"uy": 0.01}),
)


def compared(source: Source, case: Case | None, method: str) -> Check:
    """Simulate a published `case` by one method, and return the check of its worst component against its tolerance.

    If `case` is None, the check is marked as skipped.
    """
    if case is None:
        return Check(f"{source.name}: misfit of {method}", 0, None, min(source.tolerances.values()))
    run, traces = case
    result = on_the_grid(run.replace(solver=run.solver.replace(method=method)))
    misfits = {name: misfit_of(result[name].data, values) for name, values in traces.items()}
    worst = max(misfits, key=lambda name: np.nan_to_num(misfits[name] / source.tolerances[name], nan=np.inf))
    return Check(f"{source.name}: misfit of {method}, {worst}", 0, misfits[worst], source.tolerances[worst])


def seismograms(bench: Bench) -> Iterator[Check]:
    """Yield a check of each method against each set of published seismograms, skipped where the files are missing."""
    for source in SOURCES:
        try:
            case = source.read(bench.data / "published") if bench.data else None
        except FileNotFoundError as error:
            print(f"{source.name} is skipped: {error}", file=sys.stderr)
            case = None
        for method in ("reflectivity",) if bench.quick else source.methods:
            yield compared(source, case, method)
