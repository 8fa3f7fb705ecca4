"""MASW: a hammer blow on soil, and the dispersion of its Rayleigh waves."""

import matplotlib.pyplot as plt
import numpy as np

import wavesim as ws

model = ws.Model(
    layers=[
        ws.Layer(name="silt", thickness=4, density=1750, vp=400, vs=170, qp=40, qs=25),
        ws.Layer(name="sand", thickness=8, density=1900, vp=700, vs=280, qp=50, qs=30),
        ws.Layer(name="till", density=2100, vp=1500, vs=450, qp=80, qs=50),
    ],
    attenuation=ws.Attenuation(frequency=25, law="constant_q"),
)
run = ws.Run(
    model=model,
    source=ws.Source(kind="force_z", x=0, z=0, spreading="point", wavelet=ws.Ricker(frequency=25)),
    receivers=ws.Receivers(offset=range(6, 101, 2), z=0, components=["vz"]),
    recording=ws.Recording(start=-0.05, end=0.9, interval=0.002),
    solver=ws.Solver(method="auto", top="free"),
)
gather = ws.simulate(run)["vz"]
image = ws.dispersion_image(gather, frequency=np.arange(9, 60.1, 0.5), velocity=range(100, 501, 2))
np.savetxt("masw.csv", np.column_stack([image.frequency, image.picks]), "%.1f", ",", header="Hz,m/s")

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 5), layout="constrained")
gather.plot(style="wiggle", normalise=True, ax=left)
image.plot(ax=right)
figure.savefig("masw.png")
