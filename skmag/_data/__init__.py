"""Rows become statistics. `_statistics.py` is the way in."""
