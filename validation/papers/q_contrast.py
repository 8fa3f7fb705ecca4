"""Lines and Vasheghani (2008), Figs. 1 and 2, and Kjartansson's frequency-dependent reflection."""

from collections.abc import Iterator

import numpy as np

import wavesim as ws
from validation.accuracy import independent
from validation.report import Bench, Check, PaperCheck, example, misfit_of, wiggles

CONTRASTS = {"sh_impedance": "impedance alone", "sh_q_contrast": "Q alone", "sh_both": "both"}


def lines_and_vasheghani(bench: Bench) -> Iterator[Check]:
    """Redraw Figs. 1 and 2 of Lines and Vasheghani (2008), and yield checks of the SH reflections in them.

    The reflections are from a contrast in impedance, in Q, and in both.
    """
    results = {name: bench.simulate(example(name)) for name in CONTRASTS}
    centre = {name: result["vy"].data[result["vy"].offset == 0][0] for name, result in results.items()}
    peaks = {name: np.abs(trace).max() for name, trace in centre.items()}
    with bench.figure("lines_vasheghani_1", 1, 2, (9.5, 4), sharey=True) as axes:
        for ax, name in zip(axes, CONTRASTS, strict=False):
            whole = bench.simulate(example(name, {"recording.direct_wave": True}))["vy"]
            wiggles(ax, whole, peaks["sh_impedance"] / 1.5, f"Contrast in {CONTRASTS[name]}", every=2, clip=0.9)
            ax.set_ylim(0.4, 0)
    with bench.figure("lines_vasheghani_2", 1, 1, (6.5, 3.2)) as ax:
        for (name, trace), style in zip(centre.items(), ("-", "-", "--"), strict=True):
            ax.plot(results[name]["vy"].time, trace, style, label=CONTRASTS[name])
        ax.set(xlim=(0.08, 0.22), xlabel="Time (s)", ylabel="vy (m/s)", title="Reflections at zero offset")

    model = results["sh_q_contrast"].run.model
    formula = complex(ws.approximation("lines_vasheghani", model, 25, incident="sh").rhh)
    claim = "Lines and Vasheghani: R of the Q contrast, by equation 17"
    yield PaperCheck(claim, 0.034 - 0.0015j, np.round(formula, 5), 5e-4, ours=(-0.0015 - 0.0335j, 1e-4))
    sizes = {name: abs(ws.coefficients(each.run.model, 25, 0, incident="sh").rhh) for name, each in results.items()}
    claim = "Lines and Vasheghani: size of R, impedance over Q contrast"
    yield PaperCheck(claim, 8, float(sizes["sh_impedance"] / sizes["sh_q_contrast"]), 0.5)

    exact_peaks = {}
    for name, speed, q in (("sh_impedance", 3500, 40), ("sh_q_contrast", 2000, 6.283)):
        gather = results[name]["vy"]
        exact = independent.sh_reflection(speed, q, gather.offset, gather.time)
        exact_peaks[name] = np.abs(exact[gather.offset == 0]).max()
        yield Check(f"SH gather, contrast in {CONTRASTS[name]}: misfit", 0, misfit_of(gather.data, exact), 0.01)
    expected, computed = (each["sh_q_contrast"] / each["sh_impedance"] for each in (exact_peaks, peaks))
    yield Check("SH at zero offset: Q peak over impedance peak", expected, computed, 0.002)

    def measured_over_exact(name: str) -> complex:
        run = results[name].run
        measured = ws.measure_coefficients(run, results[name], 25, 0).rhh
        return complex(measured / ws.coefficients(run.model, 25, 0, incident="sh").rhh)

    ratio = measured_over_exact("sh_q_contrast")
    yield Check("Tau-p, SH Q contrast: magnitude over exact", 1, abs(ratio), 0.03)
    yield Check("Tau-p, SH Q contrast: phase error (degrees)", 0, np.angle(ratio, deg=True), 3)
    yield Check("Tau-p, SH impedance contrast: relative error", 0, abs(measured_over_exact("sh_impedance") - 1), 0.01)


def kjartansson(bench: Bench) -> Iterator[Check]:
    """Plot the reflection coefficient of a constant-Q contrast, and yield checks of Kjartansson's formulas for it.

    His equations 10 and 13 are compared with the exact coefficient, and equation 10 with a tau-p measurement.
    """
    wide = {"start": 0.0, "stop": 2000.0, "step": 10.0}
    changes = {"attenuation.law": "constant_q", "solver.method": "reflectivity", "recording.end": 1.4}
    run = example("sh_q_contrast", changes | {"receivers.offset": wide})
    frequency, sampled = np.geomspace(1, 600, 200), np.array([8, 12, 18, 25, 35, 50])
    exact, formula, series = (
        ws.coefficients(run.model, frequency, 0, incident="sh").rhh,
        *(
            ws.approximation(name, run.model, frequency, incident="sh").rhh
            for name in ("kjartansson", "kjartansson_small_contrast")
        ),
    )
    measured = ws.measure_coefficients(run, ws.simulate(run), sampled, 0).rhh
    with bench.figure("kjartansson", 1, 2, (9, 3.4)) as axes:
        for ax, part, label in zip(axes, (np.real, np.imag), ("Re R", "Im R"), strict=True):
            ax.semilogx(frequency, part(formula), label="equation 10")
            ax.semilogx(frequency, part(series), "--", label="equation 13")
            ax.semilogx(sampled, part(measured), "ko", markersize=4, label="measured by tau-p")
            ax.set(xlabel="Frequency (Hz)", ylabel=label, ylim=(-0.08, 0.08))
    yield PaperCheck("Kjartansson: error of equation 10, 1 to 600 Hz", 0, np.abs(formula - exact).max(), 1e-12)
    yield PaperCheck("Kjartansson: error of equation 13", 0, np.abs(series - exact).max(), 1e-3)
    error = np.abs(measured - ws.approximation("kjartansson", run.model, sampled, incident="sh").rhh).max()
    yield Check("Kjartansson: error of tau-p, 8 to 50 Hz", 0, error, 1e-3)
