"""Published figures and seismograms."""
