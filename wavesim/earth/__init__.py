"""The earth model: materials, attenuation laws, rock physics, well logs, and layered and gridded models."""
