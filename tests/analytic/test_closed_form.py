"""The closed forms against what they can be checked by without a solver."""

import numpy as np
import pytest
from helpers import CUSPED, WATER, A, misfit, shot, stack

import wavesim as ws


def convolved_line_response(time, travel, wavelet):
    """The wavelet convolved with 1 / sqrt(t^2 - travel^2), by the substitution t = travel cosh(s)."""
    s = np.linspace(0, 4, 8001)
    return np.trapezoid(wavelet(time[:, None] - travel * np.cosh(s)), s, axis=1)


def test_sh_is_the_time_domain_line_source_response():
    run = shot(stack(A | {"gamma": 0.3}), "force_y", offset=200, depth=150, components=["uy"])
    gather = ws.closed_form(run)["uy"]
    response = convolved_line_response(gather.time, np.hypot(200 / 1.6**0.5, 100) / 1000, run.source.wavelet)
    assert misfit(gather.data[0], response / (2 * np.pi * 2e9 * 1.6**0.5)) < 1e-5


def test_an_explosion_in_water_compresses_by_the_second_derivative_of_its_moment():
    run = shot(stack(WATER), offset=300, depth=50, components=["pressure"])
    gather, wavelet = ws.closed_form(run)["pressure"], run.source.wavelet
    response = convolved_line_response(gather.time, 0.2, lambda t: (wavelet(t + 1e-6) - wavelet(t - 1e-6)) / 2e-6)
    assert misfit(gather.data[0], response / (2 * np.pi * 1500**2)) < 1e-5


def test_a_moment_tensor_is_a_sum_of_force_couples():
    model, step = stack(A | {"qp": 30, "qs": 20}), 0.05

    def field(kind, component, dx=0.0, dz=0.0):
        run = shot(model, kind, x=dx, z=50 + dz, offset=150 - dx, depth=170, components=[component], precision="double")
        return ws.closed_form(run)[component].data

    def couple(kind, **shift):
        return (field(kind, "uz", **shift) - field(kind, "uz", **{k: -v for k, v in shift.items()})) / (2 * step)

    couples = couple("force_x", dx=step) - 0.4 * couple("force_z", dz=step)
    couples += 0.7 * (couple("force_x", dz=step) + couple("force_z", dx=step))
    assert misfit(field("moment_tensor", "vz"), couples) < 1e-4


def test_anisotropic_p_sv_is_refused():
    with pytest.raises(ws.InputError, match="no closed form"):
        ws.closed_form(shot(stack(CUSPED)))
