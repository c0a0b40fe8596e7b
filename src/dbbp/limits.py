"""The limits that keep a model inside what PostgreSQL's arrays and float8 can hold."""

from dbbp.errors import InputError

MOST_CLASSES = 250
"""A solver's query has up to two columns a class, and PostgreSQL plans k² terms for the result."""

MOST_BELIEFS = 100_000_000
"""Nodes × classes. One array holds them all, and an array ends at about 134 million numbers."""

LIGHTEST = 1e-30
HEAVIEST = 1e30
"""The range of weights, beliefs and scaled couplings, in which no product leaves float8."""

LONGEST_ID = 2000
"""In bytes. A B-tree entry ends at about 2,700."""

PARALLEL_FROM = 300_000
"""Entries of A plus five for each node, from which parallel workers earn their start."""

TIE = 1e-10
"""Beliefs that differ by this share of the node's largest, or less, are equal."""


def check_size(nodes: int, classes: int) -> None:
    """Refuse a model whose beliefs would not fit one array."""
    if nodes * classes > MOST_BELIEFS:
        raise InputError(
            f"{nodes:,} nodes with {classes} classes are more than dbbp can solve: "
            f"nodes × classes may be {MOST_BELIEFS:,} at most"
        )
