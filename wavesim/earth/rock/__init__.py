"""Materials, attenuation and rock physics."""
