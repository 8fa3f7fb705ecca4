"""A fibre (DAS) in a well that bends from vertical to horizontal, and a vibrator on the ground."""

import matplotlib.pyplot as plt
import numpy as np

import wavesim as ws

bend = np.linspace(0, np.pi / 2, 20)
well = [(0, 0), *zip(300 - 300 * np.cos(bend), 400 + 300 * np.sin(bend), strict=True), (800, 700)]
model = ws.Model(
    layers=[
        ws.Layer(name="clay", thickness=300, density=2000, vp=2000, vs=900, qp=50, qs=20),
        ws.Layer(name="shale", thickness=500, density=2300, vp=2800, vs=1400, epsilon=0.15, delta=0.05),
        ws.Layer(name="limestone", density=2550, vp=4200, vs=2300),
    ],
    attenuation=ws.Attenuation(frequency=20),
)
run = ws.Run(
    model=model,
    source=ws.Source(kind="force_z", x=500, z=0, wavelet=ws.Sweep(frequencies=(6, 40), length=8, taper=1)),
    receivers=ws.Receivers(path=well, spacing=5, gauge_length=10, components=["strain_rate"]),
    recording=ws.Recording(end=1.1, interval=0.002),
    solver=ws.Solver(method="auto", top="free"),
)
gather = ws.simulate(run)["strain_rate"]

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 5), layout="constrained")
run.plot(ax=left)
gather.plot(gain=4, ax=right)
figure.savefig("das.png")
