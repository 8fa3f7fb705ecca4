"""The snapshots of one field of the wavefield, and the name of the file that stores them."""

from dataclasses import dataclass

from wavesim.arrays import FloatArray
from wavesim.brief import brief_repr

MOST_FRAMES = 120  # in the animation that is drawn from a `Movie`


@dataclass(frozen=True, eq=False)
class Movie:
    """The snapshots of one field, as `Result.snapshots` holds them.

    Attributes
    ----------
    data : ndarray
        The field in `units` [m/s or 1/s], of shape (times, x, z). It is mapped from a file.
    name : {"vx", "vy", "vz", "divergence", "curl"}
        The field; see `Snapshots`.
    time : ndarray
        The time of each snapshot [s].
    x, z : ndarray
        The coordinates of the nodes [m]. z is positive down.
    """

    data: FloatArray
    name: str
    time: FloatArray
    x: FloatArray
    z: FloatArray

    def __repr__(self) -> str:
        return brief_repr(self, ["name", "data", "time"])

    @property
    def units(self) -> str:
        """The unit of the wavefield snapshots: "m/s" for a particle velocity, and "1/s" for its divergence or curl."""
        return "1/s" if self.name in ("divergence", "curl") else "m/s"


def snapshot_file_name(name: str) -> str:
    """Return the name of the .npy file that stores the snapshots of the field `name`, such as "vz"."""
    return f"snapshots_{name}.npy"
