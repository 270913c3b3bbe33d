"""Searches of a score matrix through a graph, on k2 or on compiled kernels. Private."""

from ._eager import eager
from ._interface import BestPath, Engine, Pruning
from ._nbest import distinct_paths, distinct_paths_of_batch
from ._search import Lengths, best_path, compose, get_engine, total_score
