import numpy as np
import pytest
from helpers import WATER, A, B, by, by_reflectivity, misfit, shot, stack, worst_misfit

import wavesim as ws


def with_fibre(run, components=("strain_rate",), **fibre):
    return run.replace(receivers=run.receivers.replace(components=components, **{"gauge_length": 10} | fibre))


def test_in_a_fluid_the_strain_rates_along_two_axes_add_up_to_the_fall_of_pressure():
    run = shot(stack(WATER), offset=200, depth=150, interval=0.0002, components=["pressure"])
    rates = [ws.closed_form(with_fibre(run, gauge_length=0.1, fibre_angle=angle))["strain_rate"] for angle in (25, 115)]
    pressure = ws.closed_form(run)["pressure"].data
    assert misfit(rates[0].data + rates[1].data, -np.gradient(pressure, 0.0002, axis=1) / (1000 * 1500**2)) < 1e-3
    assert rates[0].units == "1/s"


def test_a_gauge_is_the_mean_of_its_parts():
    along = np.arange(-19.75, 20, 0.5)
    parts = shot(stack(A), "force_z", offset=200 + 0.6 * along, depth=100 + 0.8 * along)
    whole = with_fibre(shot(stack(A), "force_z", offset=200, depth=100), gauge_length=40, fibre_angle=36.8699)
    mean = ws.closed_form(with_fibre(parts, gauge_length=0.5))["strain_rate"].data.mean(axis=0)
    assert misfit(mean, ws.closed_form(whole)["strain_rate"].data[0]) < 1e-4


def test_a_well_through_an_interface_beside_geophones(method, tmp_path):
    plain = shot(stack((A, 150), B), offset=220, depth=np.arange(100, 200, 8.0), components=["vz"])
    run = with_fibre(plain, ["strain_rate", "vz"])
    result = by(method, run)
    assert list(result) == ["strain_rate", "vz"]
    assert worst_misfit(result, by_reflectivity(run)) < 0.01
    assert worst_misfit(result, by_reflectivity(plain)) < 0.01
    result.save(tmp_path)
    back = ws.Gather.from_segy(tmp_path / "strain_rate.sgy")
    assert (back.component, list(back.receiver_z)) == ("strain_rate", list(plain.receivers.z))


@pytest.mark.parametrize(
    "run, fibre, words",
    [
        (shot(stack(A)), {"gauge_length": None}, "gauge_length: is missing"),
        (shot(stack(A)), {"components": ["vz"]}, "gauge_length: has no effect"),
        (shot(stack(A), offset=100), {}, "fibre_angle: is missing"),
        (shot(stack(A), depth=[10, 90, 20]), {}, "one straight line"),
        (shot(stack(A), "force_y"), {}, "force_y cannot excite strain_rate"),
        (shot(stack(A), offset=9, depth=[2, 9], method="fd", top="free"), {}, "gauge_length: z = -3 is above"),
    ],
)
def test_refusals(run, fibre, words):
    with pytest.raises(ws.InputError, match=words):
        with_fibre(run, **fibre)
