-- Algorithms 3 and 4, and removals, as one: it brings single-pass beliefs up to date after any mix of
-- changes. New labels come first, so that nothing they reach is retracted, then removals, and then all
-- that is due, in order of level.

-- ids and vectors are new level-0 beliefs; unlabelled have left level 0; sources, targets and weights
-- are the changed edges. Returns the nodes that were recomputed, or raises DB001 past the budget.
-- Reads the adjacency; writes the beliefs and the feed.
create function {{ own.repair }}(
    model {{ models }}, ids integer [], vectors float8 [], unlabelled integer [],
    sources integer [], targets integer [], weights float8 [], noise float8, budget float8
) returns integer [] language plpgsql {{ pinned }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    ends integer[] := sources || targets;
    edges record;
    retracted record;
    due integer[];
    due_levels integer[];
begin
    perform {{ own.spend }}(budget, coalesce(cardinality(ids), 0) + {{ cost.seed }} * coalesce(cardinality(sources), 0));
    select
        array_agg(source) filter (where weight = 0) as cut_sources,
        array_agg(target) filter (where weight = 0) as cut_targets,
        array_agg(source) filter (where weight <> 0) as new_sources,
        array_agg(target) filter (where weight <> 0) as new_targets
    into edges
    from unnest(sources, targets, weights) as changed (source, target, weight);

    select array_agg(near.due), array_agg(near.due_level) into due, due_levels
    from {{ own.new_labels }}(model, ids, vectors, noise) as near;                        -- A3.1-2
    retracted := {{ own.retract }}(unlabelled, edges.cut_sources, edges.cut_targets, budget);

    select due || array_agg(node), due_levels || array_agg(level) into due, due_levels
    from (
        select * from {{ own.new_edges }}(edges.new_sources, edges.new_targets)           -- A4.2
        union all
        select id, geodesic from {{ own.beliefs }} where id = any(retracted.weakened)
        union all
        -- An orphan is due just beyond the nearest neighbour that kept its place.
        select near.id, (select geodesic from {{ own.beliefs }} where id = neighbour) + 1
        from (select id, unnest(neighbours) as neighbour from {{ own.lists }}(retracted.orphans)) as near
        union all
        -- A new degree changes the weight of all of a normalised node's edges, in and out.
        select entry.*
        from {{ own.lists }}(ends)
        cross join lateral {{ own.new_edges }}(array_fill(id, array[fanout]), neighbours) as entry
        where normalized
    ) as entries (node, level);
    select * into due, due_levels from {{ own.worklist }}(due, due_levels);                 -- A4.2: min(gs + 1)

    ids := ids || {{ own.propagate }}(model, due, due_levels, noise, budget);  -- the rest of both
    return ids || {{ own.forget_unreached }}(model, retracted.orphans);
end
$$;
