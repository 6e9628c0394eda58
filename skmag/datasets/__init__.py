"""A small real data set, and generators of random graphs and data."""

from skmag.datasets._moth import load_moth
from skmag.datasets._random_data import make_ancestral_data
from skmag.datasets._random_graph import make_ancestral_graph

__all__ = ["load_moth", "make_ancestral_data", "make_ancestral_graph"]
