import numpy as np
import pytest
from helpers import A, misfit, shot, stack

import wavesim as ws

TIME = np.arange(-4000, 4000) * 1e-3


def spectrum(wavelet):
    return np.fft.rfftfreq(len(TIME), 1e-3), np.abs(np.fft.rfft(wavelet(TIME)))


@pytest.mark.parametrize("kind", [ws.Ricker, ws.GaussianDerivative])
def test_peak_is_1_and_the_spectrum_peaks_at_the_frequency(kind):
    frequency, magnitude = spectrum(kind(frequency=25))
    assert frequency[magnitude.argmax()] == pytest.approx(25)
    assert kind(frequency=25)(np.linspace(-0.05, 0.05, 10001)).max() == pytest.approx(1)


def test_ormsby_has_a_trapezoidal_spectrum_and_peaks_at_its_delay():
    wavelet = ws.Ormsby(frequencies=[5, 10, 40, 60], delay=0.2)
    frequency, magnitude = spectrum(wavelet)
    assert wavelet(0.2) == pytest.approx(1)
    assert misfit(magnitude * 1e-3, np.interp(frequency, [5, 10, 40, 60], [0, 1, 1, 0]) / 85) < 0.003


@pytest.mark.parametrize("count", [128, 129])
def test_a_sampled_ricker_has_the_same_values_at_the_same_times(count):
    ricker = ws.Ricker(frequency=25)
    samples = ricker((np.arange(count) - 64) * 0.002)
    between = TIME[3800:4200] + 0.00037
    np.testing.assert_allclose(ws.SampledWavelet(samples=samples, interval=0.002)(between), ricker(between), atol=1e-5)
    late = ws.SampledWavelet(samples=samples, interval=0.002, start=0)
    np.testing.assert_allclose(late(between + 0.128), ricker(between), atol=1e-5)


def test_a_record_too_coarse_for_the_wavelet_is_filtered_and_not_aliased():
    def trace(interval):
        return shot(
            stack(A),
            "force_y",
            offset=300,
            wavelet=ws.Ricker(frequency=40),
            end=1.6,
            interval=interval,
            start=-1,
            method="reflectivity",
        )

    with pytest.warns(ws.AccuracyWarning, match="anti-alias"):
        coarse = ws.simulate(trace(0.008))["vy"].data[0]
    fine = ws.simulate(trace(0.001))["vy"].data[0]
    passband = np.fft.rfftfreq(325, 0.008) < 48
    expected = np.fft.rfft(fine[:2600])[: len(passband)][passband] / 8
    assert misfit(np.fft.rfft(coarse[:325])[passband], expected) < 1e-3
    assert misfit(np.fft.rfft(fine[:2600:8])[passband], expected) > 0.1


@pytest.mark.parametrize(
    "wavelet, words",
    [
        ({"kind": "riker", "frequency": 25}, "wavelet.kind: 'riker' is not known; did you mean ricker?"),
        ({"kind": "ricker"}, "wavelet.frequency: is missing"),
        ({"kind": "ricker", "frequency": -1}, "wavelet.frequency: -1"),
        ({"kind": "ormsby", "frequencies": [10, 5, 40, 50]}, "do not rise"),
        ({"kind": "sampled", "samples": [0, 0], "interval": 0.001}, "all zero"),
        ("ricker", "is not a table"),
    ],
)
def test_bad_wavelets_are_refused(wavelet, words):
    with pytest.raises(ws.InputError) as error:
        ws.Source(kind="explosion", x=0, z=0, wavelet=wavelet)
    assert words in str(error.value)


@pytest.mark.parametrize("phase", [-30, 90, 180, 400])
@pytest.mark.parametrize(
    "wavelet",
    [
        ws.Ricker(frequency=25, delay=0.1),
        ws.GaussianDerivative(frequency=25),
        ws.Ormsby(frequencies=[5, 10, 40, 60]),
        ws.SampledWavelet(samples=ws.Ricker(frequency=30)(np.arange(-40, 41) * 0.002), interval=0.002),
    ],
    ids=lambda each: each.kind,
)
def test_a_phase_multiplies_the_spectrum(wavelet, phase):
    exact = np.fft.irfft(np.fft.rfft(wavelet(TIME), 2**17) * np.exp(1j * np.radians(phase)))[: len(TIME)]
    assert misfit(wavelet.replace(phase=phase)(TIME), exact) < 3e-4


def test_a_rotated_wavelet_rotates_the_traces(method):
    run = shot(stack(A), offset=200, components="vx", start=-2, end=2.5, method="reflectivity")
    exact = np.fft.irfft(np.fft.rfft(ws.simulate(run)["vx"].data) * 1j, run.recording.samples)[:, 1000:1151]
    rotated = shot(
        stack(A), offset=200, components="vx", end=0.3, wavelet=ws.Ricker(frequency=15, phase=90), method=method
    )
    assert misfit(ws.simulate(rotated)["vx"].data, exact) < 0.01


def test_rotating_a_wavelet_with_a_mean_warns_of_its_tails():
    bump = ws.SampledWavelet(samples=np.hanning(21), interval=0.002, phase=90)
    assert "4% of it is cut off" in ws.plan(shot(stack(A), wavelet=bump, method="reflectivity")).warnings[0]
