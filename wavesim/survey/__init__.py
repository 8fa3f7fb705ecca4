"""The experiment: wavelets, sources, receivers and gathers."""
