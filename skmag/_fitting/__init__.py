"""Statistics and a graph become an estimate. `_fit.py` is the way in."""
