"""The correctness suite once more, on distributed models."""

import pytest

import dbbp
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
    "test_the_latest_verdict_holds_also_under_watch",
    "test_a_cleared_suspect_stays_off_a_list_that_was_made_from_fraud_alone",
    "test_what_cannot_be_scored_is_refused_by_name",
)
"""These need a server without Citus, a database of their own, or what Citus is refused."""

globals().update(borrowed(SUITES, REFUSED))


@pytest.fixture(autouse=True)
def in_sql(distributed, monkeypatch):
    """Tests that take the memory engine for its speed get the one that Citus has."""

    def without_engine(method):
        return lambda *names, engine=None, **arguments: method(*names, **arguments)

    for name in ("run", "update", "refresh", "backtest", "features"):
        monkeypatch.setattr(dbbp.Client, name, without_engine(getattr(dbbp.Client, name)))
