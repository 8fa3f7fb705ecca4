"""Carcione's Fig. 4: the reflections from chalk on sandstone, without and with 30 m of source-rock shale between."""

import matplotlib.pyplot as plt

import wavesim as ws

shale = ws.Material(density=1964, v11=2897, v33=1924, v13=1245, v55=914, q_dilatation=100, q_shear=20)
model = ws.Model(
    layers=[
        ws.Layer(name="chalk", thickness=1120, material="chalk"),
        ws.Layer(name="shale", thickness=30, material=shale),
        ws.Layer(name="sandstone", material="sandstone"),
    ],
    attenuation=ws.Attenuation(frequency=25, velocities="unrelaxed"),
)
run = ws.Run(
    model=model,
    source=ws.Source(kind="explosion", x=0, z=600, wavelet=ws.Ricker(frequency=25)),
    receivers=ws.Receivers(offset=range(-1000, 1001, 10), z=600, components=["vz"]),
    recording=ws.Recording(end=0.7, interval=0.001, direct_wave=False),
    solver=ws.Solver(method="auto"),
)
with_shale = ws.simulate(run)["vz"]
without = ws.simulate(run.replace(model=model.with_layer("shale", thickness=0)))["vz"]

with_shale.plot_difference(without, labels=("30 m of shale", "no shale"))
plt.savefig("source_rock.png")
