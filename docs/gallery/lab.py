"""Ultrasound through a slab of shale in a water tank, with its bedding parallel and then normal to its faces."""

import matplotlib.pyplot as plt
import numpy as np

import wavesim as ws

water = ws.Material(density=1000, vp=1480, vs=0)
shale = ws.Material(density=2400, vp=3000, vs=1600, epsilon=0.25, delta=0.1, qp=40, qs=30)
model = ws.Model(  # Units are SI at any scale: the slab is 20 mm thick.
    layers=[
        ws.Layer(name="water", thickness=0.02, material=water),
        ws.Layer(name="shale", thickness=0.02, material=shale),
        ws.Layer(name="more water", material=water),
    ],
    attenuation=ws.Attenuation(frequency=300e3),
)
run = ws.Run(
    model=model,
    source=ws.Source(kind="explosion", x=0, z=0.005, wavelet=ws.Ricker(frequency=300e3)),
    receivers=ws.Receivers(x=np.linspace(-0.03, 0.03, 61), z=0.05, components=["pressure"]),
    recording=ws.Recording(end=50e-6, interval=0.2e-6),
    solver=ws.Solver(method="auto"),
)
along = ws.simulate(run)["pressure"]
across = ws.simulate(run.replace(model=model.with_layer("shale", tilt=90)))["pressure"]

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 5), layout="constrained")
along.plot(ax=left)
right.plot(1e6 * along.time, along[30], label="bedding along the faces")
right.plot(1e6 * across.time, across[30], label="bedding across them")
right.set(xlabel="Time (microseconds)", ylabel="Pressure opposite the source (Pa)")
right.legend()
figure.savefig("lab.png")
