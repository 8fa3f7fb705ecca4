"""wavesim synthetic: compute an angle gather in two-way time from a flat model or a well log."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from wavesim.cli.options import file_named, parse_series, parse_settings
from wavesim.cli.outputs import require_outputs
from wavesim.cli.reporting import say
from wavesim.errors import InputError
from wavesim.io.inputs.notes import unreported_notes
from wavesim.io.inputs.run_file import load_model_or_run
from wavesim.io.inputs.wavelet_file import read_wavelet
from wavesim.io.segy.layout import DoesNotFit, microseconds_of
from wavesim.io.segy.npz_traces import SUFFIX as NPZ
from wavesim.io.tables.csv_writer import write_csv
from wavesim.processing.angle_gathers.synthetic import synthetic
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.wavelets.shapes import Wavelet, wavelet_from

_FORMS = "write ricker:30, gaussian_derivative:30, ormsby:5,10,60,80, sweep:8,80,12 or a file's name"
_OPTIONS = ("angles", "physics", "interval", "end")
_WAVELET_KEY = "wavelet."


@dataclass(frozen=True)
class SyntheticFiles:
    """The files for `wavesim synthetic` to write: the gather, its picture and the time-depth table, or None."""

    output: Path | None
    plot: Path | None
    time_depth: Path | None


def synthetic_command(
    path: Path,
    settings: list[str],
    wavelet: str,
    phase: float,
    angles: str,
    keys: dict[str, Any],
    files: SyntheticFiles,
) -> None:
    """Carry out `wavesim synthetic`: compute an angle gather from the model or well log at `path`.

    `files` says where to write the gather, its picture and a time-depth table. If it names none, the gather is written
    beside `path`. `settings` (--set), `wavelet` and `angles` are unparsed text, and `phase` [degrees] rotates the
    wavelet. `keys` holds further keywords for `synthetic`.
    """
    overrides = parse_settings(settings)
    wavelet_keys = {
        key.removeprefix(_WAVELET_KEY): overrides.pop(key) for key in list(overrides) if key.startswith(_WAVELET_KEY)
    }
    pulse, notes = _parse_wavelet(wavelet, {"phase": phase} | wavelet_keys)
    degrees, (model, _) = parse_series(angles, "--angles"), load_model_or_run(path, overrides)
    default = None if files.plot or files.time_depth else path.with_name(f"{path.stem}_synthetic.sgy")
    output = files.output or default
    require_outputs(output, files.time_depth, picture=files.plot, inputs=[path, file_named(wavelet)])
    say("note", *unreported_notes(model), *notes)
    try:
        found = synthetic(model, pulse, degrees, **keys)
    except InputError as error:
        raise InputError(error.problem, f"--{error.key}") if error.key in _OPTIONS else error.in_file(path) from None
    say("note", *found.notes)
    if output:
        _write(found.gather, output)
    if files.time_depth:
        write_csv(found.time_depth, files.time_depth)
    if files.plot:
        from wavesim.plot.figures import save_figure
        from wavesim.plot.synthetic import synthetic_figure

        save_figure(synthetic_figure(found, f"{path.name}: {found.physics}, {wavelet}"), files.plot)
    written = ", ".join(str(file) for file in (output, files.plot, files.time_depth) if file)
    typer.echo(f"{len(degrees):,} angles to {found.time[-1]:g} s, by {found.physics}. Wrote {written}")


def _parse_wavelet(text: str, keys: dict[str, Any]) -> tuple[Wavelet, list[str]]:
    """Build the wavelet that the --wavelet `text` describes, such as "ricker:30" or a file's name.

    `keys` holds further wavelet settings, such as its phase. Return the wavelet and a list of notes for the user, which
    is empty unless the wavelet was read from a file.
    """
    kind, _, numbers = text.partition(":")
    try:
        if file_named(text):
            return read_wavelet({"file": text} | keys, Path())
        try:
            values = [float(each) for each in numbers.replace(":", ",").replace("/", ",").replace("-", ",").split(",")]
        except ValueError:
            raise InputError(f"{text!r} is neither a wavelet nor a file; {_FORMS}") from None
        shapes = {"ormsby": {"frequencies": values}, "sweep": {"frequencies": values[:-1], "length": values[-1]}}
        shape: Any = shapes.get(kind.strip().lower(), {"frequency": values[0]})
        if "frequency" in shape and len(values) > 1:
            raise InputError(f"{text!r} has too many numbers; {_FORMS}")
        return wavelet_from({"kind": kind, **shape, **keys}), []
    except InputError as error:
        raise (error if error.file else error.under("--wavelet")) from None


def _write(gather: Gather, output: Path) -> None:
    """Write an angle gather as .npz if `output` has that suffix, and otherwise as SEG-Y."""
    if output.suffix.lower() == NPZ:
        return gather.to_npz(output)
    try:
        microseconds_of(gather.interval, gather.data.shape[1])
    except DoesNotFit as error:
        raise InputError(f"{error.problem}; give a name that ends in {NPZ}", "--output") from None
    if (gather.offset % 1).any():
        say("note", "SEG-Y's offset field holds whole degrees; receiver x minus source x has the exact angles")
    gather.to_segy(output)
