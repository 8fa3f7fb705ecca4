"""Gridded models."""
