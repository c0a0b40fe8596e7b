-- Brings single-pass beliefs up to date after any mix of changes: new labels first, so that nothing
-- they reach is retracted, then removals, then everything that is due, in order of level.
-- ids and vectors are new level-0 beliefs; unlabelled have left level 0; sources, targets and weights
-- are the changed edges. Returns how many nodes were recomputed.

{% from 'planner.sql' import pinned %}
{% from 'graph/lists.sql' import lists with context %}
{% from 'updates/rows.sql' import announce, geodesic_of with context %}
{% import 'updates/agenda.sql' as agenda with context %}

create function {{ own.repair }}(
    model {{ models }}, ids integer [], vectors float8 [], unlabelled integer [],
    sources integer [], targets integer [], weights float8 [], noise float8, budget float8
) returns bigint language plpgsql {{ pinned() }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    edges record;
    retracted record;
    due integer[];
    due_levels integer[];
    recomputed bigint := coalesce(cardinality(ids), 0);
begin
    perform {{ own.afford }}(recomputed + coalesce(cardinality(sources), 0) / 2.0, budget);
    select
        array_agg(source) filter (where weight = 0) as cut_sources,
        array_agg(target) filter (where weight = 0) as cut_targets,
        array_agg(source) filter (where weight > 0) as new_sources,
        array_agg(target) filter (where weight > 0) as new_targets
    into edges
    from unnest(sources, targets, weights) as changed (source, target, weight);

    due := array(select distinct near.due from {{ own.new_labels }}(model, ids, vectors, noise) as near);
    retracted := {{ own.retract }}(unlabelled, edges.cut_sources, edges.cut_targets, budget);

    {% set entries %}
    select unnest(due), 1
    union all
    select * from {{ own.new_edges }}(edges.new_sources, edges.new_targets)
    union all
    select id, {{ geodesic_of('weak.id') }} from unnest(retracted.weakened) as weak (id)
    union all
    -- An orphan is due just beyond the nearest neighbour that kept its place.
    select id, {{ geodesic_of('neighbour') }} + 1
    from (
        select id, unnest(neighbours) as neighbour from {{ lists('retracted.orphans') }}
    ) as near
    union all
    -- A new degree changes the weight of all of a normalised node's edges, in and out.
    select entry.*
    from {{ lists('sources || targets') }}
    cross join lateral {{ own.new_edges }}(array_fill(id, array[fanout]), neighbours) as entry
    where normalized
    {% endset %}
    {{ agenda.sorted(entries) }};
    recomputed := recomputed + {{ own.propagate }}(model, due, due_levels, noise, budget);

    with stranded as (
        delete from {{ own.beliefs }} where id = any(retracted.orphans) and geodesic is null returning id, top
    ),

    announced as ({{ announce('select id, top, null::smallint[] from stranded' | safe) }})

    select recomputed + count(*) into recomputed from stranded;
    return recomputed;
end
$$;
