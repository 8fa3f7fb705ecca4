"""The compiled recursion against the numpy one, and what each short cut through many layers leaves out."""

import numba
import numpy as np
import pytest
from helpers import CUSPED, HARD, WATER, A, B, misfit, random_material, shot, stack, worst_misfit

import wavesim as ws
from wavesim.analytic import reflection
from wavesim.analytic.compiled import stack as compiled_stack
from wavesim.analytic.varied_layer import VariedLayer
from wavesim.earth.model import layered_model_of
from wavesim.jit.complex_simd import exp, filled, load, reciprocal, root, store
from wavesim.jit.lanes import COMPLEX_LANES, from_complex_lanes, in_complex_lanes
from wavesim.solvers.reflectivity import summation


def beds(seed, count, lossy=True, fluids=0.0):
    random = np.random.default_rng(seed)
    inner = [WATER if random.random() < fluids else random_material(random, lossy) for _ in range(count)]
    return [(rock, random.uniform(0.5, 12)) for rock in inner]


def test_the_vector_functions_are_good_to_double_precision():
    @numba.njit
    def apply(z, out):
        for row in range(len(z)):
            store(out, (0, row), exp(load(z, (row,))))
            store(out, (1, row), root(load(z, (row,)), filled(1e-100)))
            store(out, (2, row), reciprocal(load(z, (row,))))

    random = np.random.default_rng(0)
    parts = random.choice([-1, 1], (2, 500, COMPLEX_LANES)) * 10 ** random.uniform(-9, 2.5, (2, 500, COMPLEX_LANES))
    z = parts[0] + 1j * parts[1]
    z[0, :4] = 4, -4, 3j, -3j
    out = np.zeros((3, len(z), 2, COMPLEX_LANES))
    apply(in_complex_lanes(z), out)
    np.testing.assert_allclose(from_complex_lanes(out), [np.exp(z), np.sqrt(z), 1 / z], rtol=2e-13)


@pytest.mark.parametrize("seed", range(8))
def test_compiled_coefficients_equal_the_numpy_ones(seed, monkeypatch):
    layers = beds(seed, 25, lossy=seed % 2, fluids=0.15 * (seed % 4 > 1))
    model = stack((A, 10), *layers[:9], (CUSPED, 7), *layers[9:], B)
    cases = [{"incident": wave} for wave in ("p", "sv", "sh")] + [{"side": "below", "top": "free"}]
    cases += [{"thickness": {4: [0, 3, 40]}}]
    monkeypatch.setattr(compiled_stack, "_TABLE_ENTRIES", 30)  # so that the layers are taken in several parts
    for options in cases:
        found = []
        for least in (0, np.inf):
            monkeypatch.setattr(reflection, "_WORTH_COMPILING", least)
            found.append(ws.coefficients(model, [3, 25, 120], np.arange(0, 90, 2.0), **options).values)
        for name, expected in found[1].items():
            np.testing.assert_allclose(found[0][name], expected, atol=1e-7, err_msg=f"{name} with {options}")


def test_three_thousand_lossless_layers_conserve_energy():
    found = ws.coefficients(stack((A, 10), *beds(0, 3000, lossy=False), B), [10, 60], range(0, 90, 3))
    np.testing.assert_allclose(sum(found.energy.values()), 1, atol=1e-8, rtol=0)


@pytest.mark.parametrize("top, above, below", [(A, 0, 0), (A, 1, 2), (A, 6, 5), (WATER, 3, 0)])
def test_a_varied_layer_reflects_as_the_whole_stack_does(top, above, below):
    over, under = beds(1, above), beds(2, below)
    frequency, slowness = np.array([8.0, 25, 60]), np.array([0, 1.5e-4, 3.5e-4]) + 0j
    layered = layered_model_of(stack((top, 50), *over, (B, 9), *under, A))
    varied = VariedLayer(layered, above + 1, frequency[:, None, None], slowness[:, None, None])
    for rock, thickness in ((HARD, 4.0), (HARD, 130.0), (A | {"epsilon": 0.2}, 30.0)):
        model = stack((top, 50), *over, (rock, thickness), *under, A)
        found = varied.reflection(model.stiffness(above + 1, 25), np.array([thickness]))[..., 0, 0]
        for pair, (f, p) in enumerate(zip(frequency, slowness, strict=True)):
            exact = ws.coefficients(model, f, slowness=p)
            np.testing.assert_allclose(found[:, pair], [exact.rpp, exact.rps][: 2 if top is A else 1], atol=1e-10)


@pytest.mark.long
@pytest.mark.parametrize("kind, z", [("explosion", 10), ("force_z", 400), ("force_y", 400)])
def test_stopping_where_a_wavenumber_has_died_out_changes_no_trace(kind, z, monkeypatch):
    """A slow channel lies under a fast lid, and the deepest receiver has only what tunnels into it."""
    model = stack((A, 30), *beds(3, 60), (HARD, 60), (A | {"vs": 400}, 40), *beds(4, 40), B)
    options = {"offset": [40, 300, 600, 200, 100], "depth": [10, 10, 10, 490, 900], "end": 0.9, "top": "free"}
    run = shot(model, kind, z=z, method="reflectivity", precision="double", **options)
    usual, whole = ws.simulate(run), summation.Summation.__init__
    monkeypatch.setattr(summation.Summation, "__init__", lambda *given: whole(*given[:-1], np.inf))
    for name, gather in ws.simulate(run).items():
        # The cut is at a millionth of the waves that set out, and the method claims 1e-4 of any trace.
        assert 0 < misfit(usual[name].data, gather.data) < 1e-6
        assert max(map(misfit, usual[name].data, gather.data)) < 1e-4


@pytest.mark.parametrize("kind", ["force_z", "explosion"])
def test_thin_layers_keep_their_digits_where_p_and_sv_waves_are_alike(kind):
    """The receiver is 1/400 of a wavelength from the source, and the interfaces are false."""
    options = {"z": 0, "depth": 0, "offset": [0.15], "top": "free", "method": "reflectivity", "end": 0.3}
    cut = stack((A, 0.02), (A | {"density": 2000.000001}, 0.05), A)
    assert worst_misfit(*(ws.simulate(shot(model, kind, **options)) for model in (cut, stack(A)))) < 1e-5
