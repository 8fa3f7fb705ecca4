"""Seeded streamer surveys over a source rock, fitted from wrong starts, to count how often the intervals hold.

The yardstick for an interval's width is the linearised (Cramer-Rao) bound. It is computed here from differences of
`wavesim.simulate`, with the true noise, and with a wavelet that is known but for its gain, phase and delay.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import wavesim as ws
from validation.report import example

TARGET = "shale.thickness", "shale.kerogen"
BAND = 5.0, 60.0
FAULTS = "missing layer", "wrong thickness", "finely layered log"
_OVERBURDEN = "nordland", "hordaland", "rogaland", "chalk"


class Case(NamedTuple):
    """A fit's arguments, the `true` run that made its `data` with `noise` [Pa], and the `truth` of each unknown."""

    run: ws.Run
    data: ws.Gather
    unknowns: dict[str, Any]
    window: dict[str, float]
    true: ws.Run
    noise: float
    truth: dict[str, float]

    def fit(self, threads: int | None = None) -> ws.Fit:
        """Fit the case, keeping any warnings in the result alone."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ws.AccuracyWarning)
            return ws.fit(self.run, self.data, self.unknowns, window=self.window, band=BAND, threads=threads)

    def held(self, found: ws.Fit) -> dict[str, bool]:
        """Say for each unknown whether its interval holds the truth."""
        return {name: low <= self.truth[name] <= high for name, (low, high) in found.intervals.items()}


def _value(model: ws.Model, name: str) -> float:
    """Return the number of a model that a `name` such as "chalk.vp" stands for."""
    label, key = name.split(".")
    (layer,) = (each for each in model.layers if each.name == label)
    return getattr(layer.material if key in ("qp", "kerogen") else layer, key)


def _with_value(model: ws.Model, name: str, value: float) -> ws.Model:
    """Return the model with the number that `name` stands for set to `value`."""
    label, key = name.split(".")
    return model.with_layer(label, **{"source_rock": {"porosity": value / 0.6}} if key == "kerogen" else {key: value})


def _vertical_time(model: ws.Model, name: str) -> float:
    """Return the two-way vertical time [s] of P waves to the top of the layer with this `name`."""
    above = model.layers[: [each.name for each in model.layers].index(name)]
    return sum(2 * (each.thickness or 0) / each.vp for each in above)


def _case(true: ws.Run, start: ws.Model, sigmas: dict[str, float], level: float, seed: int) -> Case:
    """Simulate the `true` run, add noise at `level` times the target's peak, and set up a fit from `start`."""
    clean, target, top = (
        ws.simulate(true)["pressure"],
        *(_vertical_time(true.model, each) for each in ("shale", "chalk")),
    )
    noise = level * float(np.abs(clean.select(slice(8)).window(target - 0.04, target + 0.15)).max())
    unknowns: dict[str, Any] = {TARGET[0]: (5, 150), TARGET[1]: (0, 0.5)}
    unknowns |= {name: {"sigma": sigma} for name, sigma in sigmas.items()}
    source = true.source.replace(wavelet=ws.Ricker(frequency=25), amplitude=1.0)
    run, truth = true.replace(model=start, source=source), {name: _value(true.model, name) for name in unknowns}
    window = {"start": top - 0.19, "end": target + 0.6, "velocity": 2000.0}
    return Case(run, ws.add_noise(clean, noise, BAND, seed=seed), unknowns, window, true, noise, truth)


def prototype() -> Case:
    """Return the example: 30 m of shale with 0.3 of kerogen, from 70 m, 0.15 and eight wrong overburden values."""
    true = example("north_sea")
    wrong = {"nordland.vp": 1925, "hordaland.vp": 2120, "rogaland.vp": 2650, "chalk.vp": 4150, "chalk.thickness": 715}
    wrong |= {"hordaland.thickness": 910, "nordland.qp": 125, "hordaland.qp": 75}
    sigmas = {name: value * {"vp": 0.03, "qp": 0.3}.get(name[-2:], 0) or 20 for name, value in wrong.items()}
    start = true.model
    for name, value in (wrong | {TARGET[0]: 70, TARGET[1]: 0.15}).items():
        start = _with_value(start, name, value)
    return _case(true, start, sigmas, 0.1, 1)


def seeded(seed: int, method: str = "reflectivity", fault: str = "") -> Case:
    """Return a random case, whose data are made by `method`. With a `fault`, no fitted model is the true one.

    The overburden's start is drawn from its priors. A grid `method` gets a line source and a thinner overburden.
    """
    random, true, is_grid = np.random.default_rng(seed), example("north_sea"), method != "reflectivity"
    model = true.model.with_layer("sea", thickness=random.uniform(80, 300))
    for name in _OVERBURDEN:
        thickness = _value(model, f"{name}.thickness") * random.uniform(0.6, 1.2) * (0.35 if is_grid else 1)
        model = model.with_layer(name, thickness=thickness, vp=_value(model, f"{name}.vp") * random.uniform(0.95, 1.05))
    for name, limits in zip(
        (*TARGET, "nordland.qp", "hordaland.qp"), ((10, 120), (0.1, 0.4), (70, 130), (70, 130)), strict=True
    ):
        model = _with_value(model, name, random.uniform(*limits))
    sigmas = {f"{name}.vp": 0.02 * _value(model, f"{name}.vp") for name in _OVERBURDEN}
    sigmas |= {"chalk.thickness": 15.0, "hordaland.thickness": 15.0, "nordland.qp": 15.0, "hordaland.qp": 15.0}
    start = _with_value(_with_value(model, TARGET[0], 70), TARGET[1], 0.15)
    for name, sigma in sigmas.items():
        start = _with_value(start, name, _value(model, name) + sigma * random.normal())
    wavelet = ws.Ricker(frequency=25, phase=random.uniform(-180, 180), delay=random.uniform(-0.01, 0.01))
    source = true.source.replace(
        wavelet=wavelet, amplitude=10 ** random.uniform(8, 10), spreading="line" if is_grid else "point"
    )
    level, step = np.exp(random.uniform(np.log(1 / 30), np.log(1 / 3))), random.choice([12.5, 25.0])
    receivers = true.receivers.replace(offset={"start": 100, "stop": 1200 if is_grid else 3000, "step": step})
    recording = true.recording.replace(end=_vertical_time(model, "shale") + (0.75 if is_grid else 0.9))
    solver = true.solver.replace(method=method, tolerance=0.003 if is_grid else 0.01)
    true = true.replace(model=model, source=source, receivers=receivers, recording=recording, solver=solver)
    if not fault:
        return _case(true, start, sigmas, level, seed)
    case = _case(true.replace(model=_FAULTS[fault](model, random)), start, sigmas, level, seed)
    return case._replace(truth={name: _value(model, name) for name in case.truth})


def _split(model: ws.Model, name: str, parts: list[tuple[float, float]]) -> ws.Model:
    """Cut a layer into `parts`: (fraction of its thickness, factor on its speeds). The first keeps its name."""
    index = [each.name for each in model.layers].index(name)
    whole = model.layers[index]
    layers = [
        whole.replace(
            name="" if number else name,
            thickness=fraction * (whole.thickness or 0),
            vp=factor * whole.vp,
            vs=factor * whole.vs,
            density=whole.density * factor**0.25,
        )
        for number, (fraction, factor) in enumerate(parts)
    ]
    return model.replace(layers=[*model.layers[:index], *layers, *model.layers[index + 1 :]])


def _with_missing_layer(model: ws.Model, random: np.random.Generator) -> ws.Model:
    """Put a bed with speeds 3 to 15 % off somewhere inside one of the overburden's layers."""
    above, own = random.uniform(0.1, 0.8), random.uniform(0.02, 0.15)
    factor = 1 + random.choice([-1, 1]) * random.uniform(0.03, 0.15)
    return _split(model, str(random.choice(_OVERBURDEN)), [(above, 1.0), (own, factor), (1 - above - own, 1.0)])


def _with_wrong_thickness(model: ws.Model, random: np.random.Generator) -> ws.Model:
    """Change by 3 to 30 m the thickness of a layer that the fit holds fixed."""
    name = f"{random.choice(['sea', 'nordland', 'rogaland'])}.thickness"
    return _with_value(model, name, _value(model, name) + random.choice([-1, 1]) * random.uniform(3, 30))


def _with_fine_layers(model: ws.Model, random: np.random.Generator) -> ws.Model:
    """Cut each layer of the overburden into 40 beds, whose speeds vary by 1 to 5 %."""
    spread = random.uniform(0.01, 0.05)
    for name in _OVERBURDEN:
        model = _split(model, name, [(1 / 40, 1 + spread * each) for each in random.normal(size=40)])
    return model


_FAULTS: dict[str, Callable[[ws.Model, np.random.Generator], ws.Model]] = dict(
    zip(FAULTS, (_with_missing_layer, _with_wrong_thickness, _with_fine_layers), strict=True)
)


def linearised_widths(case: Case) -> dict[str, float]:
    """Return the width of each unknown's 95 % interval by the linearised bound, for the true model and noise."""
    true = case.true.replace(solver=ws.Solver(method="reflectivity", top="ghosts", precision="double"))
    clean, wavelet = ws.simulate(true)["pressure"], true.source.wavelet

    def slope(step: float, **changes: Any) -> np.ndarray:
        """Return the derivative of the traces by a `step` that these `changes` to the run make."""
        return (ws.simulate(true.replace(**changes))["pressure"].data - clean.data) / step

    steps = {name: 1e-6 * value for name, value in case.truth.items()}
    columns = [
        slope(step, model=_with_value(true.model, name, case.truth[name] + step)) for name, step in steps.items()
    ]
    for key, step in (("phase", 1e-3), ("delay", 1e-7)):
        columns.append(
            slope(step, source=true.source.replace(wavelet=wavelet.replace(**{key: getattr(wavelet, key) + step})))
        )
    first, last = (
        np.hypot(case.window[end], clean.offset / case.window["velocity"])[:, None] for end in ("start", "end")
    )
    spectra = np.fft.rfft(np.array([*columns, clean.data]) * ((clean.time >= first) & (clean.time <= last)))
    frequency = np.fft.rfftfreq(clean.shape[1], clean.interval)
    rows = spectra[..., (frequency >= BAND[0]) & (frequency <= BAND[1])].reshape(len(spectra), -1)
    # The noise's ramps are a tenth of each corner frequency wide, on average.
    density = case.noise**2 / (2 * clean.interval * (1.1 * BAND[1] - 0.9 * BAND[0]))
    information = 2 * (rows @ rows.conj().T).real / (clean.shape[1] * density)
    priors = [each["sigma"] ** -2 if isinstance(each, dict) else 0.0 for each in case.unknowns.values()]
    variances = np.diag(np.linalg.inv(information + np.diag([*priors, 0, 0, 0])))
    return dict(zip(case.unknowns, (2 * 1.96 * np.sqrt(variances)).tolist(), strict=False))
