"""The exact field of a line source beside a circular inclusion, as a series of Bessel functions.

With the source at the radius R and the angle 0, Graf's addition theorem turns its own wave, H0, into

    sum over n of e_n Hn(kR) Jn(kr) cos(na),    e_0 = 1 and e_n = 2

Each term scatters into Hankel functions outside and Bessel functions inside. Their sizes make displacement and traction
continuous at the rim, where a fluid slips and has no shear traction. P and SV waves are the potentials Zn(kr) cos(na)
and Zn(kr) sin(na), and SH waves are the displacement itself.
"""

from typing import Any

import numpy as np
from scipy.special import hankel2, jv

import wavesim as ws
from wavesim.arrays import Array, ComplexArray, FloatArray

_NEPERS, _PERIODS, _LEAD = 9.0, 2, 0.2
_U_R, _U_A, _S_RR, _S_RA = range(4)


def _waves(c: ws.Stiffness, sh: bool, bessel: Any, n: int, omega: ComplexArray, r: Any) -> list[Array]:
    """Return the displacements and tractions of the cylindrical waves of order `n` at the radius `r` [m].

    There is one array for each wave that the medium `c` carries: P and SV, or else SH. Its rows are the radial and
    angular displacement and then their tractions; for SH, uy and its traction. `bessel` is jv for standing waves or
    hankel2 for outgoing ones, and `omega` is in rad/s.
    """
    found, mu, inertia = [], c.c55, c.density * omega**2
    for is_shear in ([True] if sh else [False, True])[: (0 if sh else 1) if c.is_fluid else 2]:
        k = omega * np.sqrt(c.density / (mu if is_shear else c.c33))
        z = bessel(n, k * r)
        slope = k * bessel(n - 1, k * r) - n * z / r
        normal, mixed = (2 * mu * n**2 / r**2 - inertia) * z - 2 * mu * slope / r, 2 * mu * n * (z / r - slope) / r
        p_sv = [n * z / r, -slope, -mixed, -normal] if is_shear else [slope, -n * z / r, normal, mixed]
        found.append(np.array([z, mu * slope] if sh else p_sv))
    return found


def scattered(run: ws.Run) -> dict[str, FloatArray]:
    """Return the exact traces (receivers, samples) scattered by a circular inclusion, by component.

    They are vy for a force along y, or vx and vz for an explosion, without the direct wave. The run's model must have
    one isotropic layer, which holds the source and the receivers, and one circle.
    """
    body, recording, source, sh = run.model.bodies[0], run.recording, run.source, run.source.is_sh
    assert body.circle is not None
    lead, interval = round(_LEAD / recording.interval), recording.interval
    count = _PERIODS * (lead + recording.samples)
    growth = np.exp(_NEPERS * np.arange(count) / count)
    spectrum = np.fft.rfft(source.wavelet(recording.start + interval * (np.arange(count) - lead)) / growth)
    spectrum = spectrum[: np.flatnonzero(np.abs(spectrum) > 1e-6 * np.abs(spectrum).max())[-1]]
    omega = (2 * np.pi * np.arange(len(spectrum)) - 1j * _NEPERS) / (count * interval)
    alone = ws.Model(layers=(ws.Layer(material=body.material),), attenuation=run.model.attenuation)
    centre, radius, (x, z) = body.circle.x + 1j * body.circle.z, body.circle.radius, run.receiver_positions()
    shot, places = source.x + 1j * source.z - centre, (x + 1j * z - centre)[:, None]
    angle, total = np.angle(places / shot), np.zeros((len(x), len(omega)), complex)
    radial, angular, rock = total, total.copy(), run.model.stiffness(0, omega / (2 * np.pi))
    highest = 1.3 * np.abs(omega * np.sqrt(rock.density / (rock.c55 if sh else rock.c33))) * radius + 14
    for n in range(int(highest.max())):
        w = omega[live := n < highest]
        outer, inner = (model.stiffness(0, w / (2 * np.pi)) for model in (run.model, alone))
        out, within = _waves(outer, sh, hankel2, n, w, radius), _waves(inner, sh, jv, n, w, radius)
        fluids = outer.is_fluid + inner.is_fluid
        rows = [0, 1][fluids:] if sh else [_U_R, _S_RR, _S_RA, _U_A][: 4 - fluids]
        matrix = np.stack([*out, *(-each for each in within)])[:, rows].T
        columns = np.abs(matrix).max(axis=1, keepdims=True)
        sizes = np.linalg.solve(matrix / columns, -_waves(outer, sh, jv, n, w, radius)[0][rows].T[..., None])
        modulus = outer.c55 if sh else outer.c33
        drive = (2 if n else 1) * hankel2(n, w * np.sqrt(outer.density / modulus) * abs(shot)) / (4 * modulus)
        for size, wave in zip(
            (sizes / columns.mT).T[0], _waves(outer, sh, hankel2, n, w, np.abs(places)), strict=False
        ):
            radial[:, live] += drive * size * wave[_U_R] * np.cos(n * angle)
            angular[:, live] += drive * size * wave[_U_A] * np.sin(n * angle)
    cos, sin = places.real / np.abs(places), places.imag / np.abs(places)
    fields = {"vx": 1j * (radial * cos - angular * sin), "vz": 1j * (radial * sin + angular * cos)}
    return {
        name: (np.fft.irfft(field * spectrum, count) * growth)[:, lead : lead + recording.samples]
        for name, field in ({"vy": omega * radial} if sh else fields).items()
    }
