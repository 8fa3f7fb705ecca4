"""A buried charge and geophones on hills, which bend the reflection and scatter the ground roll."""

import matplotlib.pyplot as plt
import numpy as np

import wavesim as ws

x = np.linspace(0, 1200, 121)
ground = np.column_stack([x, -30 * np.sin(np.pi * x / 400) ** 2])  # z is down, so a hill is negative
model = ws.Model(
    surface=ground,
    layers=[
        ws.Layer(name="weathering", thickness=25, density=1850, vp=1500, vs=750, qp=40, qs=25),  # follows the ground
        ws.Layer(name="sandstone", base=[(0, 300)], density=2150, vp=2400, vs=1250, qp=80, qs=50),  # a level base
        ws.Layer(name="limestone", density=2550, vp=4000, vs=2200),
    ],
    attenuation=ws.Attenuation(frequency=15),
)
run = ws.Run(
    model=model,
    source=ws.Source(kind="explosion", x=400, below="surface", z=10, wavelet=ws.Ricker(frequency=15)),
    receivers=ws.Receivers(x=range(5, 1200, 10), below="surface", components=["vz"]),
    recording=ws.Recording(end=1.0, interval=0.002),
)
gather = ws.simulate(run)["vz"]

figure, axes = plt.subplot_mosaic("AA;BC", figsize=(11, 8.5), height_ratios=[2, 3], layout="constrained")
run.plot("vs", ax=axes["A"])
gather.plot(normalise=True, ax=axes["B"])
gather.plot(agc=0.2, ax=axes["C"])
figure.savefig("hills.png")
