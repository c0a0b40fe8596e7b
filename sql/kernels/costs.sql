-- What the steps of an update cost, in units of one node recomputed by a local update. Every file can use
-- them, as cost.NAME. They choose a strategy and never change an answer.
--
-- They are rough rates, tuned on PostgreSQL 15 until the choice between a local and a full update came
-- out right in the benchmarks `batches` (SBP) and `updates` (LinBP). Those show whether they still hold.

-- A full run of SBP has a fixed part. LinBP's rates are for a warm start that converges, and its fixed part is
-- that of setting a bound for --within.
{% set sbp_start, sbp_node, sbp_edge = 100, 0.45, 1 / 200 %}
{% set linbp_start, linbp_node, linbp_edge = 300, 1 / 2, 1 / 20 %}

-- The share of that which the memory engine takes, on a large graph.
{% set in_memory = 1 / 6 %}

-- A local update of SBP: reading an edge; placing a changed edge's seed; all that follows from such an edge,
-- which moves two nodes; and a node whose paths are gone, which is searched, then placed, then recomputed.
{% set edge, seed, changed_edge, retracted_node = 1 / 15, 1 / 2, 2, 3 %}

-- From this many, new labels move their share of the graph: as many times over as a node has parents, which
-- is taken as one for so many edges a node, and so many at most.
{% set many_labels, edges_a_parent, most_parents = 10, 3.0, 3 %}

-- A correction of LinBP: measuring an edge's share of a residual; carrying a node through a round of
-- pushes; pushing along an edge; and remembering a node for a step of the search for a label.
{% set measured_edge, pushed_node, pushed_edge, seen_node = 1 / 5, 1 / 5, 1 / 20, 1 / 50 %}

-- Once a round of pushes covers this share of the edges, the rounds to come will cover them all. That is
-- charged at a cost that only the endless budget of --local can pay.
{% set widest_push, hopeless = 1 / 10, 1e300 %}

-- An update under --within (the benchmarks `within` and `within_batches`): taking in a changed node; reading and writing a block of
-- residuals; a turn of pushes, and each node and edge in it; and storing a node's solution, belief and scores.
{% set disturbed_node, held_block, held_turn, held_node, held_edge, shown_node = 4, 1 / 2, 5, 1 / 5, 1 / 60, 1 / 2 %}

-- The share of a full run's cost that such an update may spend before it knows that it will finish.
{% set share_at_risk = 1 / 5 %}

-- An explanation pushes along this many edges, and counts a turn as so many. Up to this size, counted as for
-- is_large, solving the whole graph takes no longer.
{% set explained_edges, explained_turn, explained_whole = 30000, 300, 60000 %}

-- Work that is done is lost either way, so it counts at this share; and the work ahead is first
-- estimated when this share of the budget is spent.
{% set sunk_share, first_forecast = 1 / 3, 1 / 10 %}

-- Reading all geodesic numbers into an array costs as much as this many lookups, and this many a node.
-- A node that is due causes about this many lookups.
{% set array_start, array_node, lookups_of_node = 100, 1 / 25, 4 %}

-- In a full run of SBP, a sweep costs as much as pushing along this many edges, for each edge and node.
{% set swept_edge, swept_node = 1 / 4, 1 / 2 %}

-- The changes that a job handles in one statement: at most so many, and under a statement_timeout so many for each
-- of its seconds. A job that is all one statement stops taking changes after this share of the time.
{% set widest_slice, slice_a_second, taking_share = 100000, 4000, 0.1 %}
