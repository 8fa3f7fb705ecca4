"""The commands and their options. Each command imports its code only when it runs, so that --help answers at once."""

import atexit
import gc
import time
from pathlib import Path
from typing import Annotated

import typer

from wavesim._version import __version__
from wavesim.cli.reporting import reported

_OBJECTS_BETWEEN_COLLECTIONS = 200_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in layers.shale.thickness=0. Repeatable."),
]
Picture = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Draw a picture (.png, .pdf or .svg).")]
Table = Annotated[Path | None, typer.Option("-o", "--output", metavar="FILE.csv", help="Write the table as CSV.")]
Magnitudes = Annotated[bool, typer.Option("--magnitudes", help="Leave out the phases.")]
Frequencies = Annotated[str, typer.Option(metavar="F", help="Hz: a number, a list 10,20,30 or a range 5:60:5.")]
Angles = Annotated[str, typer.Option(metavar="A", help="Degrees from the vertical: a number, a list or a range.")]

Offsets = Annotated[
    str | None,
    typer.Option(metavar="A:B:STEP", help="The offsets of one shot's traces in m, if the headers lack them."),
]
SourceX = Annotated[str | None, typer.Option(metavar="A:B:STEP", help="With --offsets, the x of each shot in m.")]


def _show_version(wanted: bool) -> None:
    """Print wavesim's version and exit, if --version was given."""
    if wanted:
        typer.echo(f"wavesim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Simulate 2-D seismic waves in viscoelastic, anisotropic rock."""


@app.command()
def run(
    run_file: Annotated[Path, typer.Argument(metavar="RUN.toml")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Default: out/NAME beside the run file.")
    ] = None,
    settings: Settings = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print grid, steps, memory and time, and stop.")] = False,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="Threads for each shot. Default: all available cores.")
    ] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Processes that share a survey's shots.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A running Dask cluster's scheduler.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the results of a different run.")] = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Measure the error against a reference computed by other means.")
    ] = False,
) -> None:
    """Simulate a run file, writing SEG-Y gathers and a picture. Repeat the command to resume an interrupted survey."""
    started = time.perf_counter()
    with reported():
        from wavesim.io.results.preview import preview_process
        from wavesim.machine import thread_count

        with preview_process(not dry_run and thread_count(None) > 1 and threads != 1):
            from wavesim.cli.running import RunOptions, run_command

            options = RunOptions(dry_run, force, threads, workers, scheduler, verify, started)
            run_command(run_file, output or run_file.parent / "out" / run_file.stem, settings or [], options)


@app.command()
def model(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL.toml | RUN.toml | FILE.las | FILE.csv | FILE.xlsx")],
    settings: Settings = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Export grids (.npz) or layers (.csv).")
    ] = None,
    plot: Picture = None,
    spacing: Annotated[
        float | None, typer.Option(metavar="M", help="Cell size, for exporting layers as grids.")
    ] = None,
    mesh: Annotated[bool, typer.Option("--mesh", help='Draw the mesh of method = "sem" in a run\'s picture.')] = False,
) -> None:
    """Print a model as it was read, and export or draw it. For a run file, the picture shows sources and receivers."""
    with reported():
        from wavesim.cli.model import model_command

        model_command(model_file, settings or [], output, plot, spacing, mesh)


@app.command()
def coefficients(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL.toml")],
    frequency: Frequencies,
    angles: Angles = "0:60:1",
    incident: Annotated[str, typer.Option(metavar="p|sv|sh", help="The incident wave.")] = "p",
    side: Annotated[str, typer.Option(metavar="above|below", help="The side that the wave comes from.")] = "above",
    magnitudes: Magnitudes = False,
    settings: Settings = None,
    output: Table = None,
    plot: Picture = None,
) -> None:
    """Compute the exact reflection and transmission coefficients of a flat model."""
    with reported():
        from wavesim.cli.coefficients import coefficients_command

        coefficients_command(model_file, settings or [], frequency, angles, incident, side, magnitudes, output, plot)


@app.command()
def synthetic(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL.toml | FILE.las | FILE.csv | FILE.xlsx")],
    wavelet: Annotated[str, typer.Option(metavar="W", help="ricker:30, ormsby:5,10,60,80, or a file.")],
    angles: Angles = "0:40:2",
    physics: Annotated[
        str, typer.Option(metavar="NAME", help="full, or primaries by zoeppritz, aki_richards, shuey or rueger.")
    ] = "full",
    phase: Annotated[float, typer.Option(metavar="DEGREES", help="Rotate the wavelet's phase.")] = 0.0,
    interval: Annotated[float, typer.Option(metavar="S", help="The sample interval.")] = 0.002,
    end: Annotated[
        float | None, typer.Option(metavar="S", help="End time. Default: after the last reflection.")
    ] = None,
    stretch: Annotated[bool, typer.Option("--stretch", help="Widen the wavelet with angle, as NMO does.")] = False,
    settings: Settings = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="The gather, as SEG-Y or .npz.")
    ] = None,
    plot: Picture = None,
    time_depth: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write time, depth and RMS velocity.")
    ] = None,
) -> None:
    """Compute a synthetic angle gather in two-way time, from a flat model or a well log."""
    with reported():
        from wavesim.cli.synthetic import SyntheticFiles, synthetic_command

        keys = {"physics": physics, "interval": interval, "end": end, "stretch": stretch}
        files = SyntheticFiles(output, plot, time_depth)
        synthetic_command(model_file, settings or [], wavelet, phase, angles, keys, files)


@app.command()
def tie(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL.toml | FILE.las")],
    seismic_file: Annotated[Path, typer.Argument(metavar="SEISMIC.sgy")],
    window: Annotated[
        str | None, typer.Option(metavar="START:END", help="The seismic's times to match, in s. Default: the log's.")
    ] = None,
    at: Annotated[float | None, typer.Option(metavar="X", help="The well's x on a line, in m.")] = None,
    radius: Annotated[float, typer.Option(metavar="M", help="With --at, how far from the well to look.")] = 50.0,
    angles: Annotated[
        str | None, typer.Option(metavar="A", help="Each trace's angle in degrees, or one for all. Default: a stack.")
    ] = None,
    max_shift: Annotated[float, typer.Option(metavar="S", help="The largest time shift to try.")] = 0.1,
    max_length: Annotated[float | None, typer.Option(metavar="S", help="The longest wavelet to try.")] = None,
    stretch: Annotated[bool, typer.Option("--stretch", help="Widen the wavelet with angle, as NMO does.")] = False,
    settings: Settings = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE.json", help="Write the figures and the wavelet.")
    ] = None,
    plot: Picture = None,
    save_wavelet: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the wavelet, for use as a source.")
    ] = None,
) -> None:
    """Tie a well to a stacked trace, the traces round it, or an angle gather, and estimate the wavelet."""
    with reported():
        from wavesim.cli.tie import TieFiles, tie_command

        keys = {"at": at, "radius": radius, "max_shift": max_shift, "max_length": max_length, "stretch": stretch}
        tie_command(
            model_file, seismic_file, settings or [], window, angles, keys, TieFiles(output, plot, save_wavelet)
        )


@app.command()
def taup(
    inputs: Annotated[list[Path], typer.Argument(metavar="DIR | FILE.sgy... | FILE.npz...")],
    frequency: Frequencies,
    angles: Angles = "0:40:2",
    run_file: Annotated[
        Path | None, typer.Option("--run", metavar="RUN.toml", help="The source and top layer of the files.")
    ] = None,
    magnitudes: Magnitudes = False,
    output: Table = None,
    plot: Picture = None,
) -> None:
    """Measure reflection coefficients from a gather by tau-p."""
    with reported():
        from wavesim.cli.taup import taup_command

        taup_command(inputs, run_file, frequency, angles, magnitudes, output, plot)


@app.command()
def invert(
    data_file: Annotated[Path, typer.Argument(metavar="DATA.csv")],
    model_file: Annotated[Path, typer.Option("--model", metavar="MODEL.toml", help="The layers, or a run file.")],
    layer: Annotated[str, typer.Option(metavar="NAME", help="The source_rock layer to fit.")],
    thickness: Annotated[
        str | None, typer.Option(metavar="A:B", help="Search range in m, or a fixed value. Default: 0:200.")
    ] = None,
    kerogen: Annotated[
        str | None,
        typer.Option(metavar="A:B", help="Volume fraction: a search range, or a fixed value. Default: 0:0.5."),
    ] = None,
    saturations: Annotated[bool, typer.Option("--saturations", help="Fit oil and water too.")] = False,
    waves: Annotated[str, typer.Option(metavar="pp|ps|pp,ps", help="The reflections to use.")] = "pp,ps",
    magnitudes: Magnitudes = False,
    noise: Annotated[
        float | None, typer.Option(metavar="S", help="The data's standard deviation. Default: from the best fit.")
    ] = None,
    settings: Settings = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE.json", help="Default: standard output.")
    ] = None,
    plot: Picture = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The data's sheet in a workbook.")] = None,
) -> None:
    """Fit a source rock's thickness and kerogen content to PP and PS coefficients."""
    with reported():
        from wavesim.cli.invert import invert_command

        options = {
            "thickness": thickness,
            "kerogen": kerogen,
            "saturations": saturations,
            "waves": waves,
            "magnitudes": magnitudes,
            "noise": noise,
        }
        invert_command(data_file, model_file, layer, settings or [], options, output, plot, sheet)


@app.command()
def fit(
    fit_file: Annotated[Path, typer.Argument(metavar="FIT.toml")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Default: out/NAME beside the fit file.")
    ] = None,
    settings: Settings = None,
    threads: Annotated[int | None, typer.Option(metavar="N", help="Default: all available cores.")] = None,
) -> None:
    """Fit flat layers to recorded waveforms, with 95 % intervals."""
    with reported():
        from wavesim.cli.fit import fit_command

        fit_command(fit_file, output or fit_file.parent / "out" / fit_file.stem, settings or [], threads)


@app.command()
def noise(
    segy_file: Annotated[Path, typer.Argument(metavar="FILE.sgy | FILE.npz")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The noisy gather, as SEG-Y or .npz.")],
    rms: Annotated[float | None, typer.Option(metavar="S", help="The noise's RMS, in the traces' unit.")] = None,
    fraction: Annotated[float | None, typer.Option(metavar="F", help="Or its RMS over the traces' peak.")] = None,
    window: Annotated[str | None, typer.Option(metavar="START:END", help="Where that peak is sought, in s.")] = None,
    band: Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="In Hz. Default: white.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same noise.")] = 0,
) -> None:
    """Add seeded, band-limited noise to a gather, for a feasibility study."""
    with reported():
        from wavesim.cli.noise import noise_command

        noise_command(segy_file, output, (rms, fraction), window, band, seed)


@app.command()
def sort(
    segy_file: Annotated[Path, typer.Argument(metavar="FILE.sgy | FILE.npz")],
    by: Annotated[str, typer.Option(metavar="cmp|offset|receiver")] = "cmp",
    width: Annotated[
        float | None, typer.Option("--bin", metavar="M", help="Bin width. Default: half the receiver spacing for cmp.")
    ] = None,
    at: Annotated[float | None, typer.Option(metavar="X", help="Keep only the bin at this position.")] = None,
    nmo: Annotated[
        str | None, typer.Option(metavar="V", help="m/s, time:velocity pairs 0:1500,1.2:2400, or a model's file.")
    ] = None,
    stack: Annotated[bool, typer.Option("--stack", help="One trace for each CMP.")] = False,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="SEG-Y or .npz. Default: beside the input.")
    ] = None,
    fold: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the fold of each bin.")] = None,
    plot: Picture = None,
    angles: Annotated[
        str | None, typer.Option(metavar="A", help="Turn offsets into these angles, as in 0:40:2.")
    ] = None,
    offsets: Offsets = None,
    source_x: SourceX = None,
    datum_elevation: Annotated[
        float, typer.Option(metavar="M", help="The elevation of z = 0 in the model of --nmo.")
    ] = 0.0,
) -> None:
    """Sort a survey by CMP, offset or receiver; correct its moveout and stack it."""
    with reported():
        from wavesim.cli.sort import SortOptions, sort_command

        options = SortOptions(by, width, at, nmo, stack, output, fold, plot, angles, offsets, source_x, datum_elevation)
        sort_command(segy_file, options)


@app.command()
def plot(
    segy_file: Annotated[Path, typer.Argument(metavar="FILE.sgy | FILE.npz")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Default: FILE.png beside the input.")
    ] = None,
    style: Annotated[str, typer.Option(metavar="image|wiggle")] = "image",
    gain: Annotated[float, typer.Option(metavar="G", help="Clip at the largest amplitude divided by G.")] = 1.0,
    time_power: Annotated[float, typer.Option(metavar="N", help="Multiply the traces by time to the N.")] = 0.0,
    agc: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Automatic gain control, with a window this long.")
    ] = None,
    normalise: Annotated[
        bool, typer.Option("--normalise", "--normalize", help="Divide each trace by its own peak.")
    ] = False,
    minus: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw this gather too, and the first minus this one.")
    ] = None,
    dispersion: Annotated[
        bool, typer.Option("--dispersion", help="Draw phase velocity against frequency, for surface waves.")
    ] = False,
    frequency: Annotated[
        str | None, typer.Option(metavar="A:B:STEP", help="Frequencies of the dispersion image, in Hz.")
    ] = None,
    velocity: Annotated[
        str | None, typer.Option(metavar="A:B:STEP", help="Phase velocities of the dispersion image, in m/s.")
    ] = None,
    picks: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the dispersion image's strongest mode.")
    ] = None,
    window: Annotated[str | None, typer.Option(metavar="START:END", help="Use only this time window, in s.")] = None,
    offsets: Offsets = None,
    source_x: SourceX = None,
) -> None:
    """Draw a gather from a SEG-Y, SU, SEG-2 or .npz file, or from a run folder that has one component."""
    with reported():
        from wavesim.cli.plot import PlotOptions, plot_command
        from wavesim.plot.gain import Display

        display = Display(style.lower(), gain, time_power, agc, normalise)
        options = PlotOptions(display, output, window, minus, dispersion, frequency, velocity, picks, offsets, source_x)
        plot_command(segy_file, options)


@app.command()
def examples(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    force: Annotated[bool, typer.Option("--force", help="Replace copies that were edited.")] = False,
) -> None:
    """Copy the example models/, runs/, fits/ and gallery/ into a folder."""
    with reported():
        from wavesim.io.examples import copy_examples

        count = len(copy_examples(folder, force))
        typer.echo(f"Wrote {count} files. Try: wavesim run {folder / 'runs' / 'kimmeridge.toml'}")


def main() -> None:
    """Run the `wavesim` command line with the process's arguments."""
    # The imports create many long-lived objects, and scanning them for garbage slows a short run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    app(prog_name="wavesim")
