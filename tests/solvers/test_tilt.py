"""A tilted medium is an upright one seen from a turned frame."""

import numpy as np
import pytest
from helpers import CUSPED, HARD, SHALE, A, B, by, by_reflectivity, misfit, shot, stack, turned, worst_misfit

import wavesim as ws

THOMSEN = B | {"epsilon": 0.25, "delta": 0.1, "gamma": 0.2}
ROCK = {"source_rock": {"porosity": 0.3, "oil": 0.2, "water": 0.2}}
X, Z = np.array([-250.0, 7, 260, 210]), np.array([20.0, -260, 40, 190])


@pytest.mark.parametrize("rock, tilt, law", [(THOMSEN | {"qp": 30, "qs": 15}, -50, "sls"), (ROCK, 20, "constant_q")])
def test_a_force_in_lossy_rock(rock, tilt, law, method):
    options = {"z": 0, "end": 0.35, "components": ["vx", "vz"]}
    x, z = turned(X, Z, tilt)
    result = by(method, shot(stack(rock | {"tilt": tilt}, law=law), "force_z", offset=x, depth=z, **options))
    parts = [
        by_reflectivity(shot(stack(rock, law=law), f"force_{axis}", offset=X, depth=Z, **options)) for axis in "xz"
    ]
    shares = turned(0, 1, -tilt)
    upright = [sum(share * part[name].data for share, part in zip(shares, parts, strict=True)) for name in ("vx", "vz")]
    for name, exact in zip(("vx", "vz"), turned(*upright, tilt), strict=True):
        assert max(map(misfit, result[name].data, exact)) < 0.01


@pytest.mark.parametrize("rock", [SHALE, CUSPED])
def test_a_moment_tensor(rock):
    options = {"z": 0, "end": 0.45, "components": ["pressure"]}
    upright = shot(stack(rock), "moment_tensor", offset=X, depth=Z, **options)
    mxx, mzz, mxz = upright.source.moment
    (mxx, mxz), (_, mzz) = turned(*turned(np.array([mxx, mxz]), np.array([mxz, mzz]), 30).T, 30)
    x, z = turned(X, Z, 30)
    run = shot(stack(rock | {"tilt": 30}), "moment_tensor", offset=x, depth=z, method="fd", **options)
    run = run.replace(source=run.source.replace(mxx=mxx, mzz=mzz, mxz=mxz))
    assert worst_misfit(ws.simulate(run), by_reflectivity(upright)) < 0.01


def test_sh_waves_have_a_closed_form(method):
    run = shot(stack(SHALE | {"tilt": 35, "qs": 20}), "force_y", z=0, offset=X, depth=Z)
    x, z = turned(X, Z, -35)
    upright = ws.closed_form(shot(stack(SHALE | {"qs": 20}), "force_y", z=0, offset=x, depth=z))
    assert worst_misfit(ws.closed_form(run), upright) < 1e-6
    assert worst_misfit(by(method, run), upright) < 0.01


@pytest.mark.parametrize("kind", ["explosion", "force_y"])
def test_tilted_layers_along_a_dipping_interface_are_a_turned_flat_stack(kind):
    options = {"z": 0, "direct_wave": False, "components": ["vy" if kind == "force_y" else "pressure"]}
    lower = HARD | {"epsilon": 0.1, "gamma": 0.1, "qp": 40, "qs": 30}
    flat = shot(stack((THOMSEN, 130), lower), kind, offset=X[:3], depth=Z[:3], end=0.4, **options)
    (x, z), base = turned(X[:3], Z[:3], 25), turned(np.array([-3000, 3000]), 130, 25).T
    model = stack(THOMSEN | {"tilt": 25, "base": base}, lower | {"tilt": 25})
    assert (
        worst_misfit(by("fd", shot(model, kind, offset=x, depth=z, end=0.4, **options)), by_reflectivity(flat)) < 0.01
    )


def test_turning_isotropic_rock_or_by_half_a_circle_changes_nothing():
    tilted = stack((A | {"tilt": 30, "qs": 20}, 100), SHALE | {"tilt": -180})
    assert ws.coefficients(tilted, 20, 30).rpp == ws.coefficients(stack((A | {"qs": 20}, 100), SHALE), 20, 30).rpp


def test_plane_wave_coefficients_refuse_a_tilt_and_body_waves_follow_it():
    model = stack((A, 100), SHALE | {"tilt": 30})
    with pytest.raises(ws.InputError, match=r"layers\.2\.tilt: is not 0"):
        ws.coefficients(model, 20, 10)
    np.testing.assert_allclose(ws.body_wave(model, 1, 20, 30).phase_velocity, 1924)
