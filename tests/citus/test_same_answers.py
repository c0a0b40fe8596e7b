"""The correctness suite once more, on distributed models."""

import importlib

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

for suite in SUITES:
    for name, thing in vars(importlib.import_module(f"tests.integration.test_{suite}")).items():
        is_fixture = "fixture" in type(thing).__name__.lower()
        if is_fixture or (name.startswith("test_") and name not in REFUSED):
            globals()[name if is_fixture else name.replace("test_", f"test_{suite}__", 1)] = thing
