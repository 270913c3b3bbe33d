"""Error rates. Private."""

from ._boundaries import SyllableScore, matched_errors
from ._error_rate import ErrorCounts, count_all, edit_path, mistakes, weighted_error
from ._retrieval import average_precision
from ._significance import bootstrap_interval, rank_groups, sign_test, t_test
from ._tables import cell, like_results, results_table, score_table
from ._tokens import scored_tokens
