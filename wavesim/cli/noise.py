"""wavesim noise: add seeded, band-limited noise to a file's gather."""

from pathlib import Path

import numpy as np
import typer

from wavesim.cli.options import parse_bounds, parse_window
from wavesim.cli.outputs import require_outputs
from wavesim.cli.reporting import say
from wavesim.errors import InputError
from wavesim.io.results.run_folder import only_component
from wavesim.io.segy.reader import read_gather
from wavesim.processing.noise import add_noise


def noise_command(
    path: Path, output: Path, level: tuple[float | None, float | None], window: str | None, band: str | None, seed: int
) -> None:
    """Carry out `wavesim noise`: write the gather at `path`, with noise added, to `output`.

    `level` is the noise's RMS, or else its fraction of the peak within the `window`. That and `band` are unparsed text.
    """
    (rms, fraction), path = level, only_component(path)
    if (rms is None) == (fraction is None):
        raise InputError("give either --rms, in the traces' unit, or --fraction of their peak, and not both")
    if window is not None and fraction is None:
        raise InputError("says where the peak for --fraction lies; remove it, or use --fraction", "--window")
    gather, notes = read_gather(path)
    say("note", *notes)
    require_outputs(output, picture=None, inputs=[path])
    if fraction is not None:
        peaks = np.abs(gather.window(*parse_window(window)).data)
        rms = fraction * float(peaks[np.isfinite(peaks)].max(initial=0))
    try:
        noisy = add_noise(gather, rms or 0.0, band and parse_bounds(band, "band"), seed=seed)  # type: ignore[arg-type]
    except InputError as error:
        raise InputError(error.problem, "--fraction" if error.key == "rms" and fraction else f"--{error.key}") from None
    noisy.to_npz(output) if output.suffix.lower() == ".npz" else noisy.to_segy(output)
    typer.echo(f"Wrote {output}, with noise of {rms:.4g} {gather.units}".rstrip())
