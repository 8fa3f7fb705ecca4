"""From brine to gas in the sands of a well, by the fluid substitution of bruges, and the change in the angle gather."""

import lasio
import matplotlib.pyplot as plt
import numpy as np
from bruges.rockphysics import avseth_fluidsub  # pip install bruges "setuptools<81"

import wavesim as ws

log = lasio.read("models/data/well.las")  # `wavesim examples .` makes this file; or give your own
depth, vp, vs, density = 0.3048 * log.index, 304_800 / log["DT"], 304_800 / log["DTS"], 1000 * log["RHOB"]

is_reservoir = (np.abs(vp / vs - 1.75) < 0.1) & (depth > 400) & (depth < 480)
porosity = (2650 - density) / (2650 - 1030)
fluids = {"rhof1": 1030, "kf1": 2.6e9, "rhof2": 150, "kf2": 0.04e9}  # brine, then gas, in kg/m3 and Pa
with_gas = np.array([vp, vs, density])
with_gas[:, is_reservoir] = avseth_fluidsub(*with_gas[:, is_reservoir], porosity[is_reservoir], kmin=37e9, **fluids)

brine, gas = (
    ws.synthetic(ws.model_from_log(depth, *curves, block=2), ws.Ricker(frequency=40), angles=range(0, 36, 2), end=0.5)
    for curves in ((vp, vs, density), with_gas)
)
gas.gather.plot_difference(brine.gather, labels=("gas", "brine"), style="wiggle")
plt.savefig("fluids.png")
