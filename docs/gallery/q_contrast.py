"""SH waves reflect from a contrast in Q, though the speed and the density are the same on both sides."""

import matplotlib.pyplot as plt
import numpy as np

import wavesim as ws

rock = ws.Material(density=2000, vp=3600, vs=2000)
model = ws.Model(
    layers=[ws.Layer(thickness=400, material=rock, q_shear=40), ws.Layer(material=rock, q_shear=6.283)],
    attenuation=ws.Attenuation(frequency=25),
)
run = ws.Run(
    model=model,
    source=ws.Source(kind="force_y", x=0, z=250, wavelet=ws.Ricker(frequency=25)),
    receivers=ws.Receivers(offset=range(0, 1501, 10), z=260, components=["vy"]),
    recording=ws.Recording(end=1.1, interval=0.002, direct_wave=False),
    solver=ws.Solver(method="auto"),
)
result = ws.simulate(run)
measured = ws.measure_coefficients(run, result, frequency=25, angles=range(0, 51, 5))
exact = ws.coefficients(model, frequency=25, angles=range(61), incident="sh")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 5), layout="constrained")
result["vy"].plot(ax=left)
right.plot(exact.angle, np.abs(exact.rhh), label="exact")
right.plot(measured.angle, np.abs(measured.rhh), "o", label="measured from the gather by tau-p")
right.set(xlabel="Angle (degrees)", ylabel="|R| at 25 Hz", ylim=(0, None))
right.legend()
figure.savefig("q_contrast.png")
