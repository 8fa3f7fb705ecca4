"""Snapshots over the model's outline, as a picture and as an animation."""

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
from wavesim.plot.models import Box, draw_ground, draw_outline, draw_points, frame, height_over_width
from wavesim.problem.run import Run
from wavesim.survey.gathers.snapshots import MOST_FRAMES, Movie

_MOST_PANELS, _MOST_PIXELS = 4, 800
_FRAME_MILLISECONDS = 80


def snapshot_figure(run: Run, movies: Mapping[str, Movie]) -> Figure:
    """A row for each of a few times, and a column for each field."""
    first = next(iter(movies.values()))
    indices = _evenly_chosen(len(first.time), _MOST_PANELS)
    figure = new_figure(5.6 * len(movies), (4.1 * height_over_width(_box(first)) + 0.9) * len(indices))
    for row, index in zip(figure.subplots(len(indices), len(movies), squeeze=False), indices, strict=True):
        for ax, movie in zip(row, movies.values(), strict=True):
            _panel(ax, run, movie, index, _clip(movie, index))
    return figure


def save_animation(run: Run, movies: Mapping[str, Movie], path: Path) -> None:
    """A GIF with one colour scale throughout."""
    first, columns = next(iter(movies.values())), min(len(movies), 2)
    indices, rows = _evenly_chosen(len(first.time), MOST_FRAMES), -(-len(movies) // columns)
    figure = new_figure(6 * columns, (4.4 * height_over_width(_box(first)) + 0.9) * rows)
    figure.set_dpi(90)
    canvas, pictures = FigureCanvasAgg(figure), []
    for place, movie in enumerate(movies.values(), start=1):
        clip = float(np.median([_clip(movie, index) for index in _evenly_chosen(len(movie.time), 9)]))
        pictures.append(_panel(figure.add_subplot(rows, columns, place), run, movie, 0, clip))

    # Only what lies inside the axes, and the titles, are drawn again for each frame.
    canvas.draw()
    figure.set_layout_engine("none")
    changing = [artist for picture in pictures for artist in _over(picture)]
    for artist in changing:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def frames() -> Iterator[Image.Image]:
        for index in indices:
            canvas.restore_region(background)
            for picture, movie in zip(pictures, movies.values(), strict=True):
                picture.set_data(_pixels(movie, index))
                picture.axes.title.set_text(_title(movie, index))
            for artist in changing:
                figure.draw_artist(artist)
            yield (
                Image.fromarray(np.asarray(canvas.buffer_rgba()))
                .convert("RGB")
                .quantize(method=Image.Quantize.FASTOCTREE)
            )

    images = frames()
    next(images).save(path, save_all=True, append_images=images, duration=_FRAME_MILLISECONDS, loop=0)


def _over(picture: AxesImage) -> list[Artist]:
    """The picture, the title, and all that is drawn with it inside its axes, from the back to the front."""
    ax = picture.axes
    inside = (*ax.images, *ax.collections, *ax.patches, *ax.lines, *ax.texts, *ax.spines.values(), ax.title)
    return sorted(inside, key=Artist.get_zorder)


def _evenly_chosen(count: int, most: int) -> IntArray:
    return np.arange(count) if count <= most else np.rint(np.arange(1, most + 1) * (count - 1) / most).astype(int)


def _box(movie: Movie) -> Box:
    dx, dz = movie.x[1] - movie.x[0], movie.z[1] - movie.z[0]
    return Box(movie.x[0] - dx / 2, movie.x[-1] + dx / 2, movie.z[0] - dz / 2, movie.z[-1] + dz / 2)


def _pixels(movie: Movie, index: int) -> FloatArray:
    across, down = (-(-size // _MOST_PIXELS) for size in movie.data.shape[1:])
    return np.array(movie.data[index, ::across, ::down].T)


def _clip(movie: Movie, index: int) -> float:
    """The end of the colour scale: below the peak, so that the source's near field does not hide the waves."""
    magnitude = np.abs(_pixels(movie, index))
    return float(max(np.quantile(magnitude, 0.995), 0.1 * magnitude.max())) or 1.0


def _title(movie: Movie, index: int) -> str:
    return f"{movie.name} at {movie.time[index]:g} s"


def _panel(ax: Axes, run: Run, movie: Movie, index: int, clip: float) -> AxesImage:
    box = _box(movie)
    picture = ax.imshow(_pixels(movie, index), extent=box.extent, cmap="RdBu_r", vmin=-clip, vmax=clip)
    ax.figure.colorbar(picture, ax=ax, label=movie.units, shrink=0.7)
    draw_outline(ax, run.model, box)
    draw_ground(ax, run.model, box, sky="0.85")  # White is the colour of rock at rest.
    draw_points(ax, run)
    frame(ax, box)
    ax.set_title(_title(movie, index))
    return picture
