"""Fits every model of `rtaf.models` from the design set: `python -m tools.fit --out DIR`."""
