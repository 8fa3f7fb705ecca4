"""An angle gather from a LAS file, compared with a convolution of primaries alone."""

import matplotlib.pyplot as plt

import wavesim as ws

model = ws.load_model("models/data/well.las")  # `wavesim examples .` makes this file; or give your own
wavelet, angles = ws.Ricker(frequency=40), range(0, 41, 2)
full = ws.synthetic(model, wavelet, angles=angles)
primaries = ws.synthetic(model, wavelet, angles=angles, physics="zoeppritz")
full.gather.to_segy("angles.sgy")

full.gather.plot_difference(primaries.gather, labels=("whole response", "primaries alone"), style="wiggle")
plt.savefig("well.png")
