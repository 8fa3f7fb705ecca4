"""Ocean-bottom nodes on a slope: the water's pressure and the sea floor's motion."""

import matplotlib.pyplot as plt

import wavesim as ws

sea_floor = [(0, 150), (300, 160), (600, 220), (900, 310), (1200, 340)]
model = ws.Model(
    layers=[
        ws.Layer(name="water", base=sea_floor, density=1025, vp=1500, vs=0),
        ws.Layer(name="sediment", base=[(0, 480), (1200, 560)], density=1950, vp=2100, vs=800),
        ws.Layer(name="basement", density=2450, vp=3600, vs=2000),
    ]
)
run = ws.Run(
    model=model,
    source=ws.Source(kind="explosion", x=500, z=10, wavelet=ws.Ricker(frequency=12)),
    receivers=ws.Receivers(x=range(50, 1151, 10), below="sea_floor", components=["pressure", "vz", "vx"]),
    recording=ws.Recording(end=1.2, interval=0.002),
    solver=ws.Solver(method="auto", top="free"),
)
result = ws.simulate(run)

figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
run.plot(ax=axes[0, 0])
for ax, gather in zip(axes.flat[1:], result.values(), strict=True):
    gather.plot(gain=3, ax=ax)
figure.savefig("nodes.png")
