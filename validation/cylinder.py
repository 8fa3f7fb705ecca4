"""The exact field of a line source beside a circular inclusion, as a series of Bessel functions.

With the source at the radius R and the angle 0, Graf's addition theorem gives the scattered field at (r, a) as

    sum over n of e_n c_n Hn(kR) Hn(kr) cos(na),    e_0 = 1 and e_n = 2

times the factor of H0 in the source's own field. c_n makes the field and its flux continuous at the radius b:

    c_n = -(Z Jn'(kb) Jn(Kb) - Y Jn(kb) Jn'(Kb)) / (Z Hn'(kb) Jn(Kb) - Y Hn(kb) Jn'(Kb))

k and K are the wavenumbers outside and inside. For SH waves Z and Y are those times the shear moduli, so a fluid has
Y = 0. For sound they are those over the densities.
"""

import numpy as np
from scipy.special import h2vp, hankel2, jv, jvp

import wavesim as ws
from wavesim.arrays import ComplexArray, FloatArray

_NEPERS, _PERIODS = 9.0, 4


def scattered(run: ws.Run) -> FloatArray:
    """vy of a force along y, or the pressure of an explosion in fluids, without the direct wave.

    The model has one isotropic layer and one circle.
    """
    body, recording, source = run.model.bodies[0], run.recording, run.source
    assert body.circle is not None
    lead, interval = round(0.3 / recording.interval), recording.interval
    count = _PERIODS * (lead + recording.samples)
    growth = np.exp(_NEPERS * np.arange(count) / count)
    spectrum = np.fft.rfft(source.wavelet(recording.start + interval * (np.arange(count) - lead)) / growth)
    spectrum = spectrum[: np.flatnonzero(np.abs(spectrum) > 1e-6 * np.abs(spectrum).max())[-1]]
    omega = (2 * np.pi * np.arange(len(spectrum)) - 1j * _NEPERS) / (count * interval)
    alone = ws.Model(layers=(ws.Layer(material=body.material),), attenuation=run.model.attenuation)
    outer, inner = (model.stiffness(0, omega / (2 * np.pi)) for model in (run.model, alone))
    if source.is_sh:
        k, inside = (omega * np.sqrt(c.density / (c.c33 if c.is_fluid else c.c55)) for c in (outer, inner))
        fluxes, factor = (k * outer.c55, inside * inner.c55), omega / (4 * outer.c55)
    else:
        k, inside = (omega * np.sqrt(c.density / c.c33) for c in (outer, inner))
        fluxes, factor = (k / outer.density, inside / inner.density), omega * outer.density / (4 * outer.c33)
    centre, (x, z) = body.circle.x + 1j * body.circle.z, run.receiver_positions()
    shot, places = source.x + 1j * source.z - centre, (x + 1j * z - centre)[:, None]
    total: ComplexArray = np.zeros((len(x), len(omega)), complex)
    out, within = k * body.circle.radius, inside * body.circle.radius
    for n in range(int(1.3 * np.abs(out).max()) + 20):
        live = n < 1.3 * np.abs(out) + 20
        z_flux, y_flux = fluxes[0][live] * jv(n, within[live]), fluxes[1][live] * jvp(n, within[live])
        c = -(z_flux * jvp(n, out[live]) - y_flux * jv(n, out[live]))
        c /= z_flux * h2vp(n, out[live]) - y_flux * hankel2(n, out[live])
        waves = hankel2(n, k[live] * abs(shot)) * hankel2(n, k[live] * np.abs(places))
        total[:, live] += (2 if n else 1) * c * waves * np.cos(n * np.angle(places / shot))
    return (np.fft.irfft(total * factor * spectrum, count) * growth)[:, lead : lead + recording.samples]
