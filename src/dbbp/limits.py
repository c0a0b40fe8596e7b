"""The limits that keep a model inside what PostgreSQL's arrays and float8 can hold."""

MOST_CLASSES = 250
"""A solver's query has up to two columns a class, and PostgreSQL plans k² terms for the result."""

MOST_CARRIED = 300
"""Columns of a solve that carries a read-out's. A query has four for each, and 1,664 at most."""

MOST_BELIEFS = 60_000_000
"""Nodes × classes. One array holds them all, and array_agg ends at about 67 million numbers."""

LIGHTEST = 1e-30
HEAVIEST = 1e30
"""The range of weights, beliefs and scaled couplings, in which no product leaves float8."""

LIKELIEST = 1 + 1e-9
"""The highest score that passes for a probability."""

MULTIPLIERS = 1e-9, 1e9
"""The range of a multiplier's size, unless it is 0."""

MOST_RELATIONS = 32
"""Learning a multiplier takes several trials, each of some passes over the labels' surroundings."""

LONGEST_ID = 2000
"""In bytes. A B-tree entry ends at about 2,700."""

PARALLEL_FROM = 300_000
"""Entries of A plus five for each node, from which parallel workers earn their start. From
there, auto also counts a graph as large."""

TIE = 1e-10
"""Beliefs that differ by this share of the node's largest, or less, are equal."""

WIDEST_MARGIN = 1e-4
"""The same share after an update, at most: beliefs within the solver's error are equal then."""

ROUNDING = 1e-14
"""What is left of a sum that cancels, as a share of its terms' sizes. It is made zero, so that it
chooses no class."""

NEGLIGIBLE = 1e-200
"""Stands for a size that is above 0 only to say that a node was reached."""

SPARSE_SHARE = 1 / 8
"""Up to this share of the edges, pushing along them costs less than half a round."""

LEAF_SHARE = 1 / 5
"""From this share of the nodes, leaves are worth solving apart; see sql/kernels/leaves.sql."""

WHOLE_UNIT = 1 / 64
"""What each node puts into the whole; see sql/readout/carried.sql. At 1, that column would dwarf
the others, and the solver would spend its last rounds on digits of it that nothing needs."""

FOLDS = 5
"""Into how many parts auto divides the labels, to hold one out at a time."""

FOLD_SEED = 1
"""Of those folds. `evaluate` takes even ones."""

SUSPECTS, MOST_SUSPECTS = 50, 1000
"""In a report: by default, and at most."""

LONGEST_LINE = 1_000_000
"""In characters."""

LARGEST_DOCUMENT = 1 << 30
"""In bytes, of a graph's file that is read into memory."""

MOST_EXPANSION, FREELY_UNPACKED = 200, 16 << 20
"""How many times its size a compressed file may unpack to, once it is past so many bytes. Real
data seldom passes 50."""

LOCK_WAIT = 200
"""In milliseconds: how long dbbp waits, in one try, for locks that others would queue behind."""

DEFAULT_MAX_MEMORY = "8GB"
"""Of the server's, for one solve. The server setting dbbp.max_memory replaces it."""


def implausibly_many(nodes: int) -> int:
    """More than this many of so many nodes share a value only if it is junk, or an office's."""
    return max(50, min(2000, nodes // 200))


def estimated_memory(nodes: int, classes: int) -> int:
    """The bytes that a converging solve and its parallel workers hold, besides work_mem."""
    return nodes * (100 + 160 * classes)
