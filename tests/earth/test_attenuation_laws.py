"""What every law of attenuation must satisfy. A law that is added to `Attenuation` is tested here by itself."""

from typing import get_args

import numpy as np
import pytest
from helpers import A, B, by, by_reflectivity, shot, stack, worst_misfit

import wavesim as ws
from wavesim.earth.rock.attenuation import modulus_under

pytestmark = pytest.mark.parametrize("law", get_args(ws.Attenuation.model_fields["law"].annotation))


def test_the_modulus_has_its_q_and_is_analytic(law):
    def modulus(frequency):
        return modulus_under(ws.Attenuation(frequency=15, law=law), frequency, 1 / 10)

    assert modulus(15.0).real / modulus(15.0).imag == pytest.approx(10, rel=0.01)
    frequency, step = np.array([0.5, 5, 15, 90]) - 0.4j, 1e-4
    along_real, along_imaginary = ((modulus(frequency + h) - modulus(frequency - h)) / h for h in (step, 1j * step))
    np.testing.assert_allclose(along_imaginary, along_real, rtol=1e-6)  # The Cauchy-Riemann equations.


def test_a_lossy_grid_disperses_as_the_law_says(law):
    rock = A | {"qp": 10, "qs": 10}
    run = shot(stack(rock, law=law), "force_z", offset=[200, 500], end=0.7)
    cells = ws.Grid(dx=50, dz=50, x0=-100, **{key: np.full((16, 5), float(value)) for key, value in rock.items()})
    gridded = run.replace(model=ws.Model(grid=cells, attenuation=run.model.attenuation))
    assert worst_misfit(by("fd", gridded), ws.closed_form(run)) < 0.01


def test_a_reflection_between_very_lossy_layers(law):
    run = shot(stack((A | {"qp": 5, "qs": 5}, 150), B | {"qp": 5, "qs": 5}, law=law), direct_wave=False)
    assert worst_misfit(by("fd", run), by_reflectivity(run)) < 0.01
