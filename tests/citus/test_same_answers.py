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
    "within",
    "alerts",
    "relations",
    "score",
    "times",
    "verdicts",
    "backtest",
    "base_rates",
    "features",
)
REFUSED = (
    "test_distributed_needs_citus",
    "test_two_thousand_updates_leave_no_bloat",
    "test_ties_unreached_nodes_and_refusals",
    "test_watch_sets_it_and_pg_cron_needs_no_python",
    "test_the_memory_engine_leaves_the_same_bound",
    "test_walks_from_hubs_bear_muted_relations_and_extreme_weights",
    "test_fixed_rounds_and_bp_take_signs",
    "test_a_watched_schema_stays_equal_to_a_fresh_run",
    "test_a_query_may_repeat_a_columns_name",
)
"""These need a server without Citus, a database of their own, or what Citus is refused."""

globals().update(borrowed(SUITES, REFUSED))
