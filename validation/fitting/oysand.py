"""Hammer shots at the Oysand test site, Norway, fitted from rough starts, against the published Rayleigh curve.

The records and the curve are those of Olafsdottir, Bessason, Erlingsson and Kaynia (2024), from their MASWavesPy
repository. A fitted model's curve is computed here by propagator matrices, which share no code with the fit.
"""

import warnings
from pathlib import Path

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

import wavesim as ws
from wavesim.arrays import FloatArray

# Each start has four S speeds [m/s] and three thicknesses [m].
STARTS = (
    ((100, 120, 150, 200), (1.0, 1.0, 8.0)),
    ((150, 150, 150, 150), (1.0, 2.0, 5.0)),
    ((90, 90, 200, 250), (0.5, 2.0, 12.0)),
    ((140, 160, 220, 280), (2.0, 3.0, 10.0)),
    ((80, 100, 120, 140), (1.0, 1.0, 4.0)),
)
# The P speeds [m/s] and the densities [kg/m3] are those published for the site, with the water table under layer 2.
_FIXED = (223, 1850), (238, 1900), (1500, 1950), (1500, 1950)
_BAND = 4, 70  # Hz; the published curve runs from 6 to 58 Hz
_UNKNOWNS = {
    **dict.fromkeys(("1.vs", "2.vs"), (70, 180)),
    **dict.fromkeys(("3.vs", "4.vs"), (100, 300)),
    **dict.fromkeys(("1.thickness", "2.thickness"), (0.3, 3)),
    "3.thickness": (2, 15),
    "*.qs": {"range": (10, 100), "shared": True},
}


def shots(folder: Path) -> list[ws.Gather]:
    """Read the four shots, each of 24 vertical geophones 2 m apart, from the `folder` of the site's files."""
    return [
        ws.Gather(
            data=np.loadtxt(folder / f"Oysand_dx_2m_x1_{first}m_forward.dat", skiprows=5).T,
            component="vz",
            start=0.0,
            interval=0.001,
            **dict.fromkeys(("source_x", "source_z", "receiver_z"), np.zeros(24)),  # type: ignore[arg-type]
            receiver_x=first + 2.0 * np.arange(24),
        )
        for first in (10, 15, 20, 30)
    ]


def fitted(folder: Path, start: int, threads: int | None = None) -> ws.Fit:
    """Fit the four shots in `folder`, from the rough model with the index `start`."""
    speeds, thicknesses = STARTS[start]
    layers = [
        ws.Layer(thickness=thickness, vp=vp, vs=vs, density=density, qs=25)  # type: ignore[call-arg]
        for (vp, density), vs, thickness in zip(_FIXED, speeds, (*thicknesses, None), strict=True)
    ]
    run = ws.Run(
        model=ws.Model(layers=tuple(layers), attenuation=ws.Attenuation(frequency=30, law="constant_q")),
        source=ws.Source(kind="force_z", x=0, z=0, spreading="point", wavelet=ws.Ricker(frequency=30)),
        receivers=ws.Receivers(offset=(10,), z=(0,), components=("vz",)),
        recording=ws.Recording(end=1.0, interval=0.001),
        solver=ws.Solver(top="free"),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ws.AccuracyWarning)
        return ws.fit(run, shots(folder), _UNKNOWNS, window=(0, 1.1), band=_BAND, threads=threads)


def published(folder: Path) -> FloatArray:
    """Return the published curve as four rows: wavelength [m], phase velocity, and its lower and upper bounds [m/s]."""
    return np.loadtxt(folder / "Oysand_dc.txt", skiprows=1).T


def rayleigh_speed(model: ws.Model, wavelength: float) -> float:
    """Return the phase velocity [m/s] of the fundamental Rayleigh mode in isotropic layers, at a `wavelength` [m]."""
    speeds = np.arange(0.8 * min(each.vs for each in model.layers), 0.99 * model.layers[-1].vs, 3.0)
    signs = np.sign([_secular(speed, model, wavelength) for speed in speeds])
    first = np.flatnonzero(signs != signs[0])
    return brentq(_secular, *speeds[first[0] - 1 : first[0] + 1], args=(model, wavelength)) if len(first) else np.nan


def _secular(speed: float, model: ws.Model, wavelength: float) -> float:
    """Return the determinant of the surface tractions of the two motions that decay in the half-space.

    It is zero at a Rayleigh mode's `speed` [m/s]. The rock is elastic, with its phase velocities at that frequency.
    """
    motions = np.zeros(0)
    for index, layer in reversed(list(enumerate(model.layers))):
        rock, density = model.stiffness(index, speed / wavelength), layer.density / 2000
        p, s = (density / (speed * np.sqrt(rock.density / (each + 0j)).real) ** 2 for each in (rock.c33, rock.c55))
        ratio = 1 - 2 * s / p
        system = np.array(
            [
                [0, 1, 1 / s, 0],
                [-ratio, 0, 0, 1 / p],
                [4 * s * (1 - s / p) - density, 0, 0, ratio],
                [0, -density, -1, 0],
            ]
        )
        if layer.thickness is None:
            rates, vectors = np.linalg.eig(system)
            decaying = vectors[:, np.argsort(rates.real)[:2]].real
            motions = decaying @ np.linalg.inv(decaying[:2])
            continue
        steps = int(2 * layer.thickness / wavelength) + 1
        upward = expm(-system * 2 * np.pi * layer.thickness / wavelength / steps)
        for _ in range(steps):  # Orthogonalising keeps the weaker motion from being lost.
            motions, triangle = np.linalg.qr(upward @ motions)
            motions *= np.sign(np.diag(triangle))
    return float(np.linalg.det(motions[2:]))
