"""An airgun and a towed streamer over flat layers, with and without the multiples from the sea's surface."""

import matplotlib.pyplot as plt

import wavesim as ws

model = ws.Model(
    layers=[
        ws.Layer(name="water", thickness=200, density=1025, vp=1500, vs=0),
        ws.Layer(name="clay", thickness=350, density=1900, vp=1900, vs=600),
        ws.Layer(name="sand", thickness=300, density=2150, vp=2600, vs=1300),
        ws.Layer(name="chalk", density=2400, vp=3600, vs=2000),
    ]
)
run = ws.Run(
    model=model,
    source=ws.Source(kind="explosion", x=0, z=6, spreading="point", wavelet=ws.Ricker(frequency=20)),
    receivers=ws.Receivers(offset={"start": 100, "stop": 1500, "step": 12.5}, z=10, components=["pressure"]),
    recording=ws.Recording(end=1.6, interval=0.002),
    solver=ws.Solver(method="auto", top="free"),
)
recorded = ws.simulate(run)["pressure"]
ghosts_only = ws.simulate(run.replace(solver=run.solver.replace(top="ghosts")))["pressure"]
recorded.to_segy("streamer.sgy")

recorded.plot_difference(ghosts_only, labels=("as recorded", "ghosts, but no surface multiples"), time_power=1)
plt.savefig("streamer.png")
