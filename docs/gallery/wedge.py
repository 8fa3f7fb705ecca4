"""A zero-offset section over a wedge of gas sand, and its tuning curve."""

import matplotlib.pyplot as plt
import numpy as np

import wavesim as ws

shale, sand = ws.Material(density=2300, vp=2600, vs=1300), ws.Material(density=2050, vp=2200, vs=1400)
model = ws.Model(
    layers=[
        ws.Layer(name="shale", thickness=250, material=shale),
        ws.Layer(name="sand", base=[(0, 250), (100, 250), (900, 330)], material=sand),
        ws.Layer(name="deeper shale", material=shale),
    ]
)
run = ws.Run(
    model=model,
    source=ws.Source(kind="explosion", x=range(0, 801, 25), z=0, wavelet=ws.Ricker(frequency=25)),
    receivers=ws.Receivers(offset=0, z=0, components=["vz"]),  # one receiver, which moves with the shot
    recording=ws.Recording(end=0.36, interval=0.002, direct_wave=False),
    solver=ws.Solver(method="auto"),
)
section = ws.simulate(run)["vz"]
thickness, amplitude = np.interp(section.midpoint, [100, 900], [0, 80]), np.abs(section).max(axis=1)

figure, axes = plt.subplot_mosaic("AB;CB", figsize=(12, 6), layout="constrained")
run.plot(ax=axes["A"])
section.plot(style="wiggle", ax=axes["B"])
axes["C"].plot(thickness, amplitude, "o-")
axes["C"].set(xlabel="Thickness of the sand (m)", ylabel="Peak of vz (m/s)")
figure.savefig("wedge.png")
