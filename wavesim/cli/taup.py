"""wavesim taup: measure reflection coefficients from a gather, and compare them with the exact ones."""

from pathlib import Path

import numpy as np

from wavesim.analytic.reflection import Coefficients, coefficients
from wavesim.cli.options import parse_series
from wavesim.cli.outputs import report_table, require_outputs
from wavesim.cli.reporting import say
from wavesim.earth.model import graded_rock_of, is_level, layered_model_of
from wavesim.errors import InputError
from wavesim.io.inputs.notes import collected_warnings
from wavesim.io.inputs.run_file import load_run
from wavesim.io.results.run_folder import read_folder
from wavesim.io.segy.reader import read_components
from wavesim.problem.run import Run
from wavesim.processing.measurement import (
    Measurement,
    measure_coefficients,
    reflected_spread,
    table_columns,
    value_columns,
)
from wavesim.processing.spread import live_traces
from wavesim.survey.gathers.gather import Gather


def taup_command(
    inputs: list[Path],
    run_file: Path | None,
    frequency: str,
    angles: str,
    magnitudes: bool,
    output: Path | None,
    plot: Path | None,
) -> None:
    """Carry out `wavesim taup`: measure a shot's reflection coefficients by tau-p, and print them as a table.

    The model's exact coefficients are added where they can be computed. `inputs` is a run folder, or gather files that
    `run_file` describes. `frequency` [Hz] and `angles` [degrees] are unparsed text. If given, `output` is a CSV file
    for the table and `plot` a file for a picture.
    """
    run, gathers = _load(inputs, run_file)
    frequencies, degrees = parse_series(frequency, "--frequency"), parse_series(angles, "--angles")
    require_outputs(output, picture=plot, inputs=[*inputs, run_file])
    try:
        gathers, notes = live_traces(run, gathers)
        say("note", *notes)
        with collected_warnings() as causes:
            measured = measure_coefficients(run, gathers, frequencies, degrees)
    except InputError as error:
        raise error.in_file(run_file or inputs[0]) from None
    exact = _exact(run, measured)
    columns = table_columns(measured, exact, magnitudes)
    if plot:
        from wavesim.plot.figures import save_figure
        from wavesim.plot.taup import taup_figure

        spread = reflected_spread(run, gathers)
        save_figure(taup_figure(gathers[list(spread.traces)[-1]], spread, measured, exact, inputs[0].name), plot)
    values = value_columns(measured, exact, magnitudes)
    report_table(columns, output, ["angle", "frequency", *values, "supported"], values)
    if unsupported := np.count_nonzero(columns["supported"] == 0):
        rows = f"{unsupported} of {len(columns['supported'])} rows are marked unsupported"
        needs = "a longer or denser spread, a longer record, another frequency or both vx and vz"
        is_explained = any("unsupported" in each for each in causes)
        say("warning", f"{rows}, for the reason above" if is_explained else f"{rows}: they need {needs}")


def _load(inputs: list[Path], run_file: Path | None) -> tuple[Run, dict[str, Gather]]:
    """Return the run and its gathers by component, from a run folder or from gather files and a run file.

    The run file may be given among the `inputs`.
    """
    run_files = [path for path in inputs if path.suffix.lower() == ".toml"]
    if run_file is None and len(run_files) == 1:
        run_file, inputs = run_files[0], [path for path in inputs if path not in run_files]
    if len(inputs) == 1 and inputs[0].is_dir():
        run, files = read_folder(inputs[0])
        return load_run(run_file) if run_file else run, _read(files)
    gathers = _read(inputs)
    if run_file is None or not gathers:
        raise InputError(
            "give a run folder, or SEG-Y or .npz files with --run RUN.toml to describe the source and the top layer"
        )
    return load_run(run_file), gathers


def _read(files: list[Path]) -> dict[str, Gather]:
    """Read gather files, print the notes on them, and return the gathers by component."""
    gathers, notes = read_components(files)
    say("note", *notes)
    return gathers


def _exact(run: Run, measured: Measurement) -> Coefficients | None:
    """Return the model's exact reflection coefficients, to compare with those `measured` from a gather by tau-p.

    They are at the same frequencies and slownesses, which vary with frequency in attenuating rock. Print a warning and
    return None if the last layer has a velocity gradient, or if any layer is not flat or has a tilted symmetry axis.
    """
    if graded_rock_of(run.model.layers[-1]):
        say("warning", "the last layer has a gradient, so there are no exact values")
        return None
    if not is_level(run.model):
        say("warning", "the deeper layers are not flat, so there are no exact values and the measured ones mix dips")
        return None
    if layered_model_of(run.model).is_tilted:
        say("warning", "a deeper layer is tilted, so there are no exact values")
        return None
    rows = [
        coefficients(run.model, frequency[0], slowness=slowness, incident="sh" if run.source.is_sh else "p").values
        for frequency, slowness in zip(measured.frequency, measured.slowness, strict=True)
    ]
    values = {name: np.array([row[name] for row in rows]) for name in measured.values}
    return Coefficients(values, measured.frequency, measured.angle, measured.slowness)
