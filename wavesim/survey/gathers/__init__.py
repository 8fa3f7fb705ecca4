"""Gathers and snapshots."""
