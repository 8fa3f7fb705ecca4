"""Layered models from well logs."""
