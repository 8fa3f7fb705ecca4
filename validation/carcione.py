"""Carcione (2001), Figs. 3 to 8."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.signal import argrelmin

import wavesim as ws
from validation.report import ANGLE, ROOT, Bench, Check, by_reflectivity, example, misfit, on_a_coarse_grid, wiggles

FREQUENCY, ANGLES, THICKNESSES = 25.0, np.arange(0, 60.1, 0.5), (0, 10, 20, 30, 50)


def with_shale(thickness: float, **rock: Any) -> ws.Model:
    model = ws.load_model(ROOT / "models" / "source_rock.toml")
    return model.with_layer("shale", thickness=thickness, material=ws.SourceRock(**rock))


def _draw(bench: Bench, name: str, x: Any, label: str, curves: dict[str, tuple[Any, Any]]) -> None:
    with bench.figure(name, 1, 2, (9, 3.4)) as axes:
        for index, (ax, title) in enumerate(zip(axes, ("(a) PP", "(b) PS"), strict=True)):
            for key, pair in curves.items():
                ax.plot(x, np.abs(pair[index]), label=key if index == 0 else None)
            ax.set(title=title, xlabel=label, ylabel=f"$|R_{{{title[-2:]}}}|$", xlim=(x[0], x[-1]))
            ax.set_ylim(bottom=0)


def _against_angle(bench: Bench, name: str, models: dict[str, ws.Model]) -> list[ws.Coefficients]:
    found = {label: ws.coefficients(model, FREQUENCY, ANGLES) for label, model in models.items()}
    _draw(bench, name, ANGLES, ANGLE, {label: (each.rpp, each.rps) for label, each in found.items()})
    return list(found.values())


def rock_physics(bench: Bench) -> Iterator[Check]:
    shale = with_shale(30, porosity=0.5, oil=0.2, water=0.2).stiffness("shale", FREQUENCY)
    yield Check("Carcione: shale density (kg/m3)", 1964, shale.density, 0.5)
    for name, printed, modulus in (("V33", 1924, shale.c33), ("V55", 914, shale.c55)):
        yield Check(f"Carcione: shale {name} (m/s)", printed, np.sqrt(modulus / shale.density).real, 2)


def coefficient_figures(bench: Bench) -> Iterator[Check]:
    mature = {f"h = {h} m": with_shale(h, porosity=0.5, oil=0.2, water=0.2) for h in THICKNESSES}
    near = np.flatnonzero(ANGLES <= 20)
    follow = [
        np.all(np.diff(np.abs(each.rpp[near])) < 0) and np.all(np.diff(np.abs(each.rps[near])) > 0)
        for each in _against_angle(bench, "carcione_3", mature)
    ]
    yield Check("Fig. 3: curves whose PP falls and PS rises to 20 degrees", len(follow), int(np.sum(follow)), 0)
    _against_angle(bench, "carcione_5", {f"h = {h} m": with_shale(h, porosity=0.2, lossy=False) for h in THICKNESSES})
    _against_angle(
        bench, "carcione_6", {f"K = {k:g}": with_shale(25, porosity=k, lossy=False) for k in (0, 0.1, 0.2, 0.3, 0.4)}
    )

    thickness = np.arange(0, 150.01, 0.25)
    found = ws.coefficients(with_shale(1, porosity=0.2, lossy=False), FREQUENCY, 20, thickness={"shale": thickness})
    _draw(bench, "carcione_7", thickness, "Thickness (m)", {"K = 0.2, 20 degrees": (found.rpp, found.rps)})
    for wave, printed, tolerance, values in (("PP", 70, 1, found.rpp), ("PS", 40, 5, found.rps)):
        minima = thickness[argrelmin(np.abs(values))]
        yield Check(f"Fig. 7: first {wave} minimum (m)", printed, minima[minima > 10][0], tolerance)

    kerogen = np.arange(0, 0.401, 0.005)
    each = [ws.coefficients(with_shale(25, porosity=k, lossy=False), FREQUENCY, 20) for k in kerogen]
    pair = np.array([one.rpp for one in each]), np.array([one.rps for one in each])
    _draw(bench, "carcione_8", 100 * kerogen, "Kerogen content (%)", {"h = 25 m, 20 degrees": pair})
    for wave, values in zip(("PP", "PS"), pair, strict=True):
        yield Check(f"Fig. 8: kerogen at the {wave} minimum (%)", 5, 100 * kerogen[np.abs(values).argmin()], 2)


def figure_4(bench: Bench) -> Iterator[Check]:
    runs = [example("kimmeridge", {"layers.shale.thickness": h}) for h in (0, 30)]
    exact = [by_reflectivity(run)["vz"] for run in runs]
    rows = {"converged": [bench.simulate(run)["vz"] for run in runs]}
    if not bench.quick:
        rows = {"paper's mesh": [on_a_coarse_grid(example(name))["vz"] for name in ("fig4a", "fig4b")]} | rows
        for thickness, gather, reference in zip((0, 30), rows["converged"], exact, strict=True):
            yield Check(f"Fig. 4, h = {thickness} m: misfit, automatic grid", 0, misfit(gather, reference), 0.01)
    for name, (bare, shale) in rows.items():
        ratio = np.abs(shale.data).max() / np.abs(bare.data).max()
        expected, tolerance = (5.98, 0.06) if name == "converged" else (6, 0.5)
        yield Check(f"Fig. 4: peak with shale over peak without, {name}", expected, ratio, tolerance)
    full_scale = np.abs(exact[1].data).max() / 2
    with bench.figure(
        "carcione_4", len(rows), 2, (9.5, 3.5 * len(rows)), sharex=True, sharey=True, squeeze=False
    ) as axes:
        for (left, right), (name, (bare, shale)) in zip(axes, rows.items(), strict=True):
            wiggles(left, bare, full_scale / 6, f"(a) no shale, gain 6: {name}")
            wiggles(right, shale, full_scale, f"(b) 30 m of shale: {name}")
        axes[0, 0].set_ylim(0.6, 0.15)
