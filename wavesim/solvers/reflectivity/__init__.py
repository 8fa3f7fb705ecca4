"""Whole gathers for flat layers, by integration over horizontal wavenumber."""
