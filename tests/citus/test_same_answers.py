"""The correctness suite once more, on distributed models."""

from tests.suites import borrowed

SUITES = (
    "example20",
    "equations",
    "distance_and_ties",
    "sources",
    "bad_input",
    "updates",
    "update_machine",
    "auto",
    "evaluate",
    "explain",
    "scores",
)
REFUSED = (
    "test_distributed_needs_citus",
    "test_two_thousand_updates_leave_no_bloat",
    "test_ties_unreached_nodes_and_refusals",
    "test_a_query_may_repeat_a_columns_name",
)
"""These need a server without Citus, a database of their own, bp or refresh."""

globals().update(borrowed(SUITES, REFUSED))
