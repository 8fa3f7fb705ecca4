"""Coefficients measured from gathers, against the exact ones."""

import re

import numpy as np
import pytest
from helpers import HARD, ROOT, WATER, A, B, shot, stack

import wavesim as ws

ANGLES = np.arange(0, 41, 4)
EXACT = {"solver.method": "reflectivity"}


def kimmeridge(thickness=30, **overrides):
    overrides = {key.replace("_", ".", 1): value for key, value in overrides.items()}
    return ws.load_run(
        ROOT / "runs" / "kimmeridge_wide.toml", EXACT | {"layers.shale.thickness": thickness} | overrides
    )


def measure(run, frequency=25, angles=ANGLES):
    """The measurement, and its errors and marks as (coefficient, angle)."""
    measured = ws.measure_coefficients(run, ws.simulate(run), frequency, angles)
    exact = ws.coefficients(
        run.model, frequency, slowness=measured.slowness, incident="sh" if run.source.is_sh else "p"
    )
    errors = np.array([np.abs(values - exact.values[name]) for name, values in measured.values.items()])
    return measured, errors, np.array(list(measured.supported.values()))


WIDE = {
    "two components": kimmeridge(),
    "displacement": kimmeridge(10, receivers_components=["ux", "uz"]),
    "with the direct wave": kimmeridge(recording_direct_wave=True, source_amplitude=-3e9),
    "vz alone": kimmeridge(0, receivers_components=["vz"]),
    "a force": kimmeridge(0, source_kind="force_z", recording_end=1.7),
    "to the left, off centre": kimmeridge(receivers_offset=-7.5 - 10 * np.arange(300)),
    "uneven": kimmeridge(receivers_offset=np.random.default_rng(0).uniform(-3000, 3000, 700)),
    "another wavelet and depth": kimmeridge(
        receivers_z=700, source_wavelet={"kind": "gaussian_derivative", "frequency": 20, "delay": 0.03}
    ),
}


@pytest.mark.parametrize("name", WIDE)
def test_a_wide_spread_gives_pp_and_ps_to_40_degrees(name):
    _, errors, supported = measure(WIDE[name])
    assert errors.max() < 0.01
    assert supported.mean() > 0.9


@pytest.mark.parametrize(
    "model, kind, components",
    [
        (stack((WATER, 300), A | {"vp": 1900}), "explosion", ["pressure"]),
        (stack((HARD | {"gamma": 0.2, "qs": 60}, 300), (A, 12), B), "force_y", ["vy"]),
        (stack((HARD | {"epsilon": 0.15, "delta": 0.05}, 900), B), "explosion", ["vx", "vz"]),
    ],
)
def test_other_top_layers(model, kind, components):
    options = {"components": components, "end": 2.4, "direct_wave": False, "method": "reflectivity"}
    _, errors, supported = measure(shot(model, kind, offset=np.arange(0, 3500, 10.0), **options), 20, ANGLES[:8])
    assert errors.max() < 0.01
    assert supported.all()


def test_from_a_fourier_gather_with_its_direct_wave():
    run = ws.load_run(ROOT / "runs" / "sh_q_contrast.toml", {"recording.direct_wave": True})
    measured, errors, _ = measure(run, angles=[0, 10])
    assert np.all(errors < 0.03 * np.abs(measured.rhh))


def test_the_layers_below_are_not_used():
    run = kimmeridge()
    gathers, wrong = ws.simulate(run), run.model.with_layer("shale", thickness=400).with_layer("sandstone", vp=9000)
    first, second = (ws.measure_coefficients(each, gathers, 25, ANGLES) for each in (run, run.replace(model=wrong)))
    np.testing.assert_array_equal([first.rpp, first.uncertainty["rps"]], [second.rpp, second.uncertainty["rps"]])


SPREAD = {"start": -1150, "stop": 1150, "step": 10}
LIMITED = {
    **{f"the paper's spread, h = {h}": kimmeridge(h, receivers_offset=SPREAD, recording_end=0.9) for h in (0, 10, 30)},
    "a short record": kimmeridge(recording_end=0.55),
    "a late record": kimmeridge(recording_start=0.24),
    "PP and PS overlap in vz": kimmeridge(receivers_components=["vz"]),
    "PS and SS overlap": kimmeridge(source_kind="force_z", recording_end=1.7),
    "a deep reflector": kimmeridge(300, receivers_offset=SPREAD, recording_end=2.5),
}


@pytest.mark.parametrize("name", LIMITED)
def test_what_is_not_marked_is_right(name):
    _, errors, supported = measure(LIMITED[name], angles=np.arange(0, 61, 2))
    assert np.nanmax(errors) > 0.03
    assert errors[supported].max() < 0.02


@pytest.mark.parametrize("offset", [np.arange(0, 3000, 120.0), np.arange(300, 3000, 10.0)], ids=["sparse", "gap"])
def test_aliasing_and_gaps_are_marked_and_warned_of(offset):
    with pytest.warns(ws.AccuracyWarning, match="aliased or have gaps"):
        _, errors, supported = measure(kimmeridge(receivers_offset=offset))
    assert errors.max() > 0.03
    assert errors[supported].max(initial=0) < 0.02


def test_frequencies_outside_the_band_are_marked():
    run = kimmeridge(0)
    measured = ws.measure_coefficients(run, ws.simulate(run), [1, 25, 90, 700], [0, 10])
    assert measured.supported["rpp"].tolist() == [[False] * 2, [True] * 2, [False] * 2, [False] * 2]


def test_peak_picking_gives_the_magnitude_at_a_single_interface():
    run = kimmeridge(0)
    measured, exact = measure(run)[0], ws.coefficients(run.model, 25, ANGLES)
    for name, peak in measured.peak.items():
        np.testing.assert_allclose(peak, np.abs(exact.values[name]), atol=0.003)


@pytest.mark.parametrize(
    "overrides, words",
    [
        ({"receivers_z": 1200}, "receivers.z: 1200 is not inside the top layer"),
        ({"receivers_offset": [0, 9, 20, 30], "receivers_z": [1, 2, 3, 4]}, "at one depth"),
        ({"receivers_offset": [10, 20]}, "four or more"),
        ({"solver_top": "free"}, "solver.top"),
    ],
)
def test_runs_that_cannot_be_decomposed_are_refused(overrides, words):
    with pytest.raises(ws.InputError, match=words):
        measure(kimmeridge(**{"receivers_offset": [10, 20, 30, 40]} | overrides))


def with_noise(gathers, fraction):
    peak = np.abs(gathers["vz"].data).max()
    return {
        name: ws.add_noise(each, fraction * peak, (5, 60), seed=seed)
        for seed, (name, each) in enumerate(gathers.items())
    }


@pytest.mark.long
@pytest.mark.parametrize("spreading", ["line", "point"])
def test_noise_is_named_and_the_error_estimate_is_true_to_it(spreading):
    run, frequency = kimmeridge(source_spreading=spreading), np.array([18, 25, 32, 40])
    with pytest.warns(ws.AccuracyWarning, match="noise in the traces leaves .* unsupported.*wavesim fit"):
        measured = ws.measure_coefficients(run, with_noise(ws.simulate(run), 0.02), frequency, ANGLES[1:9])
    exact = [ws.coefficients(run.model, f, slowness=p).rpp for f, p in zip(frequency, measured.slowness, strict=True)]
    ratios = np.abs(measured.rpp - exact) / measured.uncertainty["rpp"]
    assert 0.6 < np.sqrt(np.mean(ratios**2)) < 1.3


def test_a_gap_at_the_source_is_named():
    run = kimmeridge(receivers_offset=np.arange(100, 3001, 10))
    with pytest.warns(ws.AccuracyWarning, match="the nearest offset is 100 m.*record from offset 0.*wavesim fit"):
        measure(run)


def test_an_echo_after_the_record_ends_is_warned_of_and_the_advice_works():
    def errors(end):
        receivers = {"offset": np.arange(0, 2001, 10.0), "z": 20, "components": ["pressure"]}
        run = ws.Run(
            model=stack((WATER, 200), (A, 1100), HARD),
            source={"kind": "explosion", "x": 0, "z": 20, "wavelet": ws.Ricker(frequency=20)},
            receivers=receivers,
            recording={"end": end, "interval": 0.004, "direct_wave": False},
            solver={"method": "reflectivity"},
        )
        return measure(run, 20, [0])[1]

    with pytest.warns(ws.AccuracyWarning, match="echoes after the record ends") as caught:
        error = errors(0.8).item()
    size, enough = map(float, re.search(r"by (\S+) at 0 .* over (\S+) s", str(caught[0].message)).groups())
    assert size == pytest.approx(error, rel=0.2)
    assert errors(enough).item() < 0.012
