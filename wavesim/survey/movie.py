"""Snapshots of one field."""

from dataclasses import dataclass, field

from wavesim.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Movie:
    """`data` is (times, x, z), mapped from a file, at the `time` [s], `x` and `z` [m] given."""

    data: FloatArray = field(repr=False)
    name: str
    time: FloatArray = field(repr=False)
    x: FloatArray = field(repr=False)
    z: FloatArray = field(repr=False)

    @property
    def units(self) -> str:
        return "1/s" if self.name in ("divergence", "curl") else "m/s"


def file_name(name: str) -> str:
    return f"snapshots_{name}.npy"
