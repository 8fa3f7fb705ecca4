"""The reflectivity method: whole gathers for flat layers, by discrete-wavenumber integration.

At each frequency the field of a line source is a sum of plane waves over the horizontal wavenumber k [rad/m]:

    u(x, z, w) = (1 / 2 pi) integral of U(k, z, w) exp(-ikx) dk

A point source's field has the same plane waves at every azimuth, which sum to Bessel functions. The frequencies have a
small negative imaginary part, which moves the poles of U off the real k axis and damps what would wrap round in time.

Start at `solver.py`, which divides the frequencies among threads and transforms to time. `quadrature.py` turns the
integral into a sum. The compiled `kernel.py` finds U by Kennett's recursion in the wave basis of `basis.py`, with all
multiples, conversions, head waves and surface waves, and adds it up. `summation.py` gives the kernel the source
(`radiation.py`) and the layers (`sides.py`). `superposition.py` adds up the elements of a source array.

`linearised.py` and `linearised_kernel.py` give the same response with its derivatives by the model, for inversion.
"""
