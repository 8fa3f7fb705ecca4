"""Columns of numbers written as CSV."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from wavesim.arrays import Array
from wavesim.io.atomic import staged_file


def write_csv(columns: Mapping[str, Array], path: Path) -> None:
    """Write columns of numbers to a CSV file, to 15 significant digits, under a header row of their names."""
    with staged_file(path) as draft, draft.open("w", encoding="ascii") as file:
        np.savetxt(file, np.column_stack(list(columns.values())), "%.15g", ",", header=",".join(columns), comments="")
