"""Figs. 3 to 8 of Carcione (2001): the reflection coefficients and gathers of a source-rock (shale) layer."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.signal import argrelmin

import wavesim as ws
from validation.accuracy import independent
from validation.report import (
    ANGLE,
    ROOT,
    Bench,
    Check,
    PaperCheck,
    by_reflectivity,
    example,
    misfit_of,
    on_a_coarse_grid,
    wiggles,
)

FREQUENCY, ANGLES, THICKNESSES = 25.0, np.arange(0, 60.1, 0.5), (0, 10, 20, 30, 50)


def with_shale(thickness: float, **rock: Any) -> ws.Model:
    """Return Carcione's model with a shale of this `thickness` [m], made from the `SourceRock` arguments `rock`."""
    model = ws.load_model(ROOT / "models" / "source_rock.toml")
    return model.with_layer("shale", thickness=thickness, material=ws.SourceRock(**rock))


def _draw(bench: Bench, name: str, x: Any, label: str, curves: dict[str, tuple[Any, Any]]) -> None:
    """Save a figure `name` of the magnitudes of PP and PS coefficients against `x`, whose axis has this `label`.

    `curves` maps each legend entry to its (Rpp, Rps).
    """
    with bench.figure(name, 1, 2, (9, 3.4)) as axes:
        for index, (ax, title) in enumerate(zip(axes, ("(a) PP", "(b) PS"), strict=True)):
            for key, pair in curves.items():
                ax.plot(x, np.abs(pair[index]), label=key if index == 0 else None)
            ax.set(title=title, xlabel=label, ylabel=f"$|R_{{{title[-2:]}}}|$", xlim=(x[0], x[-1]))
            ax.set_ylim(bottom=0)


def _against_angle(bench: Bench, name: str, models: dict[str, ws.Model]) -> list[ws.Coefficients]:
    """Plot each model's PP and PS coefficients against angle as the figure `name`, and return the coefficients."""
    found = {label: ws.coefficients(model, FREQUENCY, ANGLES) for label, model in models.items()}
    _draw(bench, name, ANGLES, ANGLE, {label: (each.rpp, each.rps) for label, each in found.items()})
    return list(found.values())


def rock_physics(bench: Bench) -> Iterator[Check]:
    """Yield checks of the shale's density and speeds against the values printed in Carcione (2001)."""
    shale = with_shale(30, porosity=0.5, oil=0.2, water=0.2).stiffness("shale", FREQUENCY)
    yield PaperCheck("Carcione: shale density (kg/m3)", 1964, shale.density, 0.5)
    # The speeds are V_IJ = sqrt(c_IJ / density). Table 1 has three digits, which leaves them uncertain by a few m/s.
    for name, printed, modulus, ours in (
        ("V11", 2897, shale.c11, (4015, 1)),
        ("V33", 1924, shale.c33, None),
        ("V13", 1245, shale.c13, (1269, 1)),
        ("V55", 914, shale.c55, None),
    ):
        yield PaperCheck(f"Carcione: shale {name} (m/s)", printed, np.sqrt(modulus / shale.density).real, 2, ours=ours)

    dry, angles = with_shale(25, porosity=0.2, lossy=False), np.linspace(0, 40, 401)
    speeds = ws.body_wave(dry, "shale", FREQUENCY, angles).phase_velocity
    refracted = np.interp(
        ws.coefficients(dry, FREQUENCY, 20).slowness.real, np.sin(np.radians(angles)) / speeds, speeds
    )
    yield PaperCheck(
        "Carcione: P speed in the dry shale at 20 degrees (m/s)", 3500, float(refracted), 50, ours=(3316, 1)
    )


def coefficient_figures(bench: Bench) -> Iterator[Check]:
    """Redraw Figs. 3 and 5 to 8 of Carcione (2001), and yield checks of their trends and minima.

    They show the PP and PS coefficients against angle, shale thickness and kerogen content.
    """
    mature = {f"h = {h} m": with_shale(h, porosity=0.5, oil=0.2, water=0.2) for h in THICKNESSES}
    near = np.flatnonzero(ANGLES <= 30)
    follow = [
        np.all(np.diff(np.abs(each.rpp[near])) < 0) and np.all(np.diff(np.abs(each.rps[near])) > 0)
        for each in _against_angle(bench, "carcione_3", mature)
    ]
    yield PaperCheck("Fig. 3: curves whose PP falls and PS rises to 30 degrees", len(follow), int(np.sum(follow)), 0)
    _against_angle(bench, "carcione_5", {f"h = {h} m": with_shale(h, porosity=0.2, lossy=False) for h in THICKNESSES})
    _against_angle(
        bench, "carcione_6", {f"K = {k:g}": with_shale(25, porosity=k, lossy=False) for k in (0, 0.1, 0.2, 0.3, 0.4)}
    )

    thickness = np.arange(0, 150.01, 0.25)
    found = ws.coefficients(with_shale(1, porosity=0.2, lossy=False), FREQUENCY, 20, thickness={"shale": thickness})
    _draw(bench, "carcione_7", thickness, "Thickness (m)", {"K = 0.2, 20 degrees": (found.rpp, found.rps)})
    for wave, printed, tolerance, values, ours in (("PP", 70, 1, found.rpp, 69.5), ("PS", 40, 5, found.rps, 43.25)):
        minima = thickness[argrelmin(np.abs(values))]
        yield PaperCheck(
            f"Fig. 7: first {wave} minimum (m)", printed, minima[minima > 10][0], tolerance, ours=(ours, 0.3)
        )

    kerogen = np.arange(0, 0.401, 0.005)

    def against_kerogen(h: float, frequency: float) -> tuple[Any, Any]:
        each = [ws.coefficients(with_shale(h, porosity=k, lossy=False), frequency, 20) for k in kerogen]
        return np.array([one.rpp for one in each]), np.array([one.rps for one in each])

    _draw(bench, "carcione_8", 100 * kerogen, "Kerogen content (%)", {"h = 25 m, 20 degrees": against_kerogen(25, 25)})
    # The paper has both minima near 5 %, whatever the thickness and the frequency.
    for h, frequency, places in ((25, 25, (6, 3.5)), (50, 25, (6, 2)), (25, 40, (6, 2.5))):
        for wave, values, held in zip(("PP", "PS"), against_kerogen(h, frequency), places, strict=True):
            claim = f"Fig. 8, {h} m, {frequency} Hz: kerogen at the {wave} minimum (%)"
            yield PaperCheck(claim, 5, 100 * kerogen[np.abs(values).argmin()], 0.5, ours=(held, 0.25))


def _peak_ratio(bare: np.ndarray, shale: np.ndarray) -> float:
    """Return the peak amplitude of the traces with the `shale`, divided by that of the `bare` traces without it."""
    return float(np.abs(shale).max() / np.abs(bare).max())


def figure_4(bench: Bench) -> Iterator[Check]:
    """Redraw the gathers of Fig. 4 of Carcione (2001), and yield checks against the exact answer and the paper."""
    runs = {h: example("kimmeridge", {"layers.shale.thickness": h}) for h in (0, 30)}
    solved = {"reflectivity": [by_reflectivity(run)["vz"] for run in runs.values()]}
    if not bench.quick:
        solved["fourier"] = [bench.simulate(run)["vz"] for run in runs.values()]
    converged = list(solved.values())[-1]
    exact = [independent.kimmeridge_vz(h, converged[0].offset, converged[0].time) for h in runs]
    for method, gathers in solved.items():
        for h, gather, reference in zip(runs, gathers, exact, strict=True):
            tolerance = 0.001 if method == "reflectivity" else 0.01
            yield Check(f"Fig. 4, h = {h} m: misfit of {method}", 0, misfit_of(gather.data, reference), tolerance)
    claim = "Fig. 4: peak with shale over peak without"
    yield Check(claim, _peak_ratio(*exact), _peak_ratio(*(gather.data for gather in converged)), 0.06)

    rows = {"converged": converged}
    if not bench.quick:
        rows = {"paper's mesh": [on_a_coarse_grid(example(name))["vz"] for name in ("fig4a", "fig4b")]} | rows
    for name, (bare, shale) in rows.items():  # The paper draws the first with a gain of six.
        yield PaperCheck(f"{claim}, {name}", 6, _peak_ratio(bare.data, shale.data), 0.5)
    full_scale = np.abs(exact[1]).max() / 2
    with bench.figure(
        "carcione_4", len(rows), 2, (9.5, 3.5 * len(rows)), sharex=True, sharey=True, squeeze=False
    ) as axes:
        for (left, right), (name, (bare, shale)) in zip(axes, rows.items(), strict=True):
            wiggles(left, bare, full_scale / 6, f"(a) no shale, gain 6: {name}")
            wiggles(right, shale, full_scale, f"(b) 30 m of shale: {name}")
        axes[0, 0].set_ylim(0.6, 0.15)
