"""Searches of a score matrix through a graph, on k2 or on compiled kernels. Private."""

from ._arguments import Lengths, SearchBatch, checked_pruning, get_engine
from ._eager import eager
from ._interface import BestPath, Engine, Pruning, no_path, path_along
from ._nbest import distinct_paths, distinct_paths_of_batch, distinct_routes, paths_of_lattice
from ._search import best_path, compose, total_score
