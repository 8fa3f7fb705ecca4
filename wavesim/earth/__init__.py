"""The rock: materials, attenuation laws, rock physics and layered models."""
