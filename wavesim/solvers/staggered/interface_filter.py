"""The low-pass filter that band-limits interfaces: `sampling/` applies it, and `design/` leaves room for it."""

from wavesim.solvers.staggered.closure import CLOSURE_ROWS
from wavesim.survey.wavelets.sinc import WindowedSinc

# The filter's ripple passes straight into the reflection coefficient, hence the high beta. The cutoff balances
# what is lost below Nyquist against what is aliased from above it.
FILTER = WindowedSinc(half_width=10, beta=6.5, cutoff=0.94)
FILTERED_DEPTH = (
    FILTER.half_width + CLOSURE_ROWS
)  # cells from a boundary; a nearer interface is averaged without the filter
