"""The public entry points: options checked, engine chosen, comparison assembled."""
