"""Run, model, grid and wavelet files."""
