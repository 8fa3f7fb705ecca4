"""The reflectivity method: whole gathers for flat layers, by discrete-wavenumber integration.

At each frequency the field of a line source is a sum of plane waves over the horizontal wavenumber k [rad/m]:

    u(x, z, w) = (1 / 2 pi) integral of U(k, z, w) exp(-ikx) dk

A point source's field has the same plane waves, turned to every azimuth, which `harmonics` sums into Bessel functions.
`quadrature` turns the integral into a sum. The compiled `kernel` finds U by Kennett's recursion, with all multiples,
conversions, head waves and surface waves, and adds it up. `summation` gives it the source (`radiation`) and the layers
(`sides`). `solver` shares the frequencies among threads and transforms to time, and `superposition` adds up
an array. The frequencies have a small negative imaginary part, which moves the poles of U off the real k axis and
damps what would wrap round in time.
"""
