"""Layers, interfaces and bodies."""
