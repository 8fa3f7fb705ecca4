"""Writes the made-up grid, well log, checkshots and topography that the example models read."""

from pathlib import Path

import numpy as np

HERE = Path(__file__).parent


def write_lens() -> None:
    """Water over compacting sediments, with a gas sand in the crest of a fold. The samples are 10 m apart."""
    x, z = np.meshgrid(10.0 * np.arange(160), 10.0 * np.arange(80), indexing="ij")
    unfolded = z + 90 * np.exp(-(((x - 800) / 350) ** 2))
    vp = 1750 + 0.9 * z + 250 * (unfolded > 400) + 500 * (unfolded > 680)
    vs, density = vp / 2, 310 * vp**0.25
    gas = (unfolded > 500) & (unfolded < 560) & (z < 465)
    vp, density = np.where(gas, 0.8 * vp, vp), np.where(gas, 0.92 * density, density)
    water = z < 150
    for name, values, in_water in (("vp", vp, 1500), ("vs", vs, 0), ("density", density, 1020)):
        np.save(HERE / f"lens_{name}.npy", np.where(water, in_water, values).round().astype(np.int16))


def write_well() -> None:
    """Beds of shale and sand in feet, with a gap and a spike, and checkshots that are 3 % slower than the sonic."""
    random, depth = np.random.default_rng(7), np.arange(600, 1800.1, 2)
    sand = np.cumsum(random.random(len(depth)) < 0.06) % 2
    vp = (2300 + 0.25 * depth + 450 * sand) * (1 + 0.01 * random.normal(size=len(depth)))
    curves = np.array([depth, 304_800 / vp, 304_800 / vp * (2.1 - 0.35 * sand), 2.35 - 0.12 * sand + 5e-5 * depth])
    curves[2, 300:315], curves[1, 450] = -999.25, 190
    header = [
        *("~Version", "VERS. 2.0 : LAS version", "WRAP. NO : one line a depth"),
        *("~Well", "STRT.F 600 :", "STOP.F 1800 :", "STEP.F 2 :", "NULL. -999.25 :", "WELL. Made up : name"),
        *("~Curve", "DEPT.F : depth", "DT.US/F : sonic", "DTS.US/F : shear sonic", "RHOB.G/C3 : bulk density", "~A"),
    ]
    np.savetxt(HERE / "well.las", curves.T, ["%6.0f", "%7.2f", "%7.2f", "%5.3f"], header="\n".join(header), comments="")
    one_way = 1000 * 0.3048 * (600 / 1900 + 1.03 * np.append(0, np.cumsum(2 / vp[:-1])))
    levels = np.c_[np.append(300, depth[50::50]), np.append(1000 * 0.3048 * 300 / 1750, one_way[50::50])]
    np.savetxt(HERE / "checkshots.csv", levels, ["%.0f", "%.1f"], ",", header="MD (ft),OWT (ms)", comments="")


def write_hills() -> None:
    """Two hills and a valley, surveyed every 10 m to the centimetre."""
    x = np.arange(0, 1601, 10.0)
    relief = ((70, 620, 170), (-35, 1000, 130), (45, 1320, 150))
    elevation = 300 + sum(height * np.exp(-(((x - middle) / width) ** 2)) for height, middle, width in relief)
    np.savetxt(
        HERE / "hills.csv", np.c_[x, elevation], ["%.0f", "%.2f"], ",", header="x (m),elevation (m)", comments=""
    )


if __name__ == "__main__":
    write_lens()
    write_well()
    write_hills()
