"""The picture of a surface-wave dispersion image."""

from matplotlib.axes import Axes

from wavesim.plot.figures import new_axes
from wavesim.processing.dispersion import DispersionImage


def draw_dispersion(image: DispersionImage, ax: Axes | None) -> Axes:
    """Draw a dispersion image, coherence against frequency and phase velocity, with the picks of its strongest mode.

    Lines mark where the wavelength equals the spread's length and the trace spacing. With no `ax`, it is drawn on a new
    pyplot figure.
    """
    ax, frequency = ax or new_axes(7, 5.5), image.frequency
    picture = ax.pcolormesh(
        frequency, image.velocity, image.coherence.T, vmin=0, vmax=1, cmap="viridis", shading="nearest", rasterized=True
    )
    ax.figure.colorbar(picture, ax=ax, label="Coherence", shrink=0.8)
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    ax.plot(frequency, image.picks, ".", color="black", markersize=3, label="strongest mode")
    for length, style, name in ((image.aperture, "--", "spread"), (image.spacing, ":", "trace spacing")):
        ax.plot(frequency, length * frequency, style, color="white", label=f"wavelength = {name}, {length:.4g} m")
    ax.legend(loc="upper right", fontsize=8, facecolor="0.75")
    ax.set(xlabel="Frequency (Hz)", ylabel="Phase velocity (m/s)", **limits)
    return ax
