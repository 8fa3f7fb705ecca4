"""Trace files (SEG-Y, SU and .npz) and their geometry."""
