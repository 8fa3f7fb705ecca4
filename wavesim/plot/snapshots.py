"""Wavefield snapshots over the model's outline, as a still picture and as an animation."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image

from wavesim.arrays import FloatArray, IntArray
from wavesim.plot.figures import new_figure
from wavesim.plot.models import Box, draw_acquisition, draw_ground, draw_outline, height_over_width, set_up_axes
from wavesim.problem.run import Run
from wavesim.survey.gathers.snapshots import MOST_FRAMES, Movie

_MAX_PANELS, _MAX_PIXELS = 4, 800
_FRAME_MILLISECONDS = 80


def snapshot_figure(run: Run, fields: Mapping[str, Movie]) -> Figure:
    """Return a figure of wavefield snapshots, with a row for each of up to four times and a column for each field."""
    first = next(iter(fields.values()))
    indices = _evenly_chosen(len(first.time), _MAX_PANELS)
    figure = new_figure(5.6 * len(fields), (4.1 * height_over_width(_box(first)) + 0.9) * len(indices))
    for row, index in zip(figure.subplots(len(indices), len(fields), squeeze=False), indices, strict=True):
        for ax, field in zip(row, fields.values(), strict=True):
            _draw_snapshot(ax, run, field, index, _clip(field, index))
    return figure


def save_animation(run: Run, fields: Mapping[str, Movie], path: Path) -> None:
    """Save wavefield snapshots as an animated GIF, with a panel for each field and colour scales that stay fixed."""
    first, columns = next(iter(fields.values())), min(len(fields), 2)
    indices, rows = _evenly_chosen(len(first.time), MOST_FRAMES), -(-len(fields) // columns)
    figure = new_figure(6 * columns, (4.4 * height_over_width(_box(first)) + 0.9) * rows)
    figure.set_dpi(90)
    canvas, pictures = FigureCanvasAgg(figure), []
    for place, field in enumerate(fields.values(), start=1):
        clip = float(np.median([_clip(field, index) for index in _evenly_chosen(len(field.time), 9)]))
        pictures.append(_draw_snapshot(figure.add_subplot(rows, columns, place), run, field, 0, clip))

    # Only what lies inside the axes, and the titles, are drawn again for each frame.
    canvas.draw()
    figure.set_layout_engine("none")
    changing = [artist for picture in pictures for artist in _changing_artists(picture)]
    for artist in changing:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def frames() -> Iterator[Image.Image]:
        """Yield the frames of the animation, redrawing only the parts of the figure that change."""
        for index in indices:
            canvas.restore_region(background)
            for picture, field in zip(pictures, fields.values(), strict=True):
                picture.set_data(_pixels(field, index))
                picture.axes.title.set_text(_title(field, index))
            for artist in changing:
                figure.draw_artist(artist)
            image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
            yield image.quantize(method=Image.Quantize.FASTOCTREE)

    images = frames()
    next(images).save(path, save_all=True, append_images=images, duration=_FRAME_MILLISECONDS, loop=0)


def _changing_artists(picture: AxesImage) -> list[Artist]:
    """Return the matplotlib artists to redraw for each frame of an animation, from back to front.

    They are the image `picture`, and the other images, shapes, lines, texts, frame and title of its axes.
    """
    ax = picture.axes
    inside = (*ax.images, *ax.collections, *ax.patches, *ax.lines, *ax.texts, *ax.spines.values(), ax.title)
    return sorted(inside, key=Artist.get_zorder)


def _evenly_chosen(count: int, most: int) -> IntArray:
    """Return up to `most` evenly spaced indices into `count` items, always including the last."""
    return np.arange(count) if count <= most else np.rint(np.arange(1, most + 1) * (count - 1) / most).astype(int)


def _box(field: Movie) -> Box:
    """Return the region [m] that wavefield snapshots cover, reaching half a cell beyond their outermost nodes."""
    dx, dz = field.x[1] - field.x[0], field.z[1] - field.z[0]
    return Box(field.x[0] - dx / 2, field.x[-1] + dx / 2, field.z[0] - dz / 2, field.z[-1] + dz / 2)


def _pixels(field: Movie, index: int) -> FloatArray:
    """Return snapshot number `index` as an image of shape (z, x), decimated to at most 800 pixels each way."""
    across, down = (-(-size // _MAX_PIXELS) for size in field.data.shape[1:])
    return np.array(field.data[index, ::across, ::down].T)


def _clip(field: Movie, index: int) -> float:
    """Return the amplitude at which the colour scale of wavefield snapshot number `index` saturates.

    It is the 99.5th percentile of the absolute values, so that the source's near field does not hide the waves. It is
    at least a tenth of the peak, and is 1 for a blank snapshot.
    """
    magnitude = np.abs(_pixels(field, index))
    return float(max(np.quantile(magnitude, 0.995), 0.1 * magnitude.max())) or 1.0


def _title(field: Movie, index: int) -> str:
    """Return the title of snapshot number `index`, such as "vz at 0.25 s"."""
    return f"{field.name} at {field.time[index]:g} s"


def _draw_snapshot(ax: Axes, run: Run, field: Movie, index: int, clip: float) -> AxesImage:
    """Draw wavefield snapshot number `index` with the model's interfaces, sources and receivers; return the image.

    The colour scale runs from -`clip` to `clip`.
    """
    box = _box(field)
    picture = ax.imshow(_pixels(field, index), extent=box.extent, cmap="RdBu_r", vmin=-clip, vmax=clip)
    ax.figure.colorbar(picture, ax=ax, label=field.units, shrink=0.7)
    draw_outline(ax, run.model, box)
    draw_ground(ax, run.model, box, sky="0.85")  # White is the colour of rock at rest.
    draw_acquisition(ax, run)
    set_up_axes(ax, box)
    ax.set_title(_title(field, index))
    return picture
