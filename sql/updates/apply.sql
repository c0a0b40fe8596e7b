-- Applies the batch to the graph, and says what really changed. Beliefs are not touched here.
-- Where a batch both adds and removes one thing, the addition holds.

{% from 'model/merge.sql' import merge_conflicts, merge_labels, merge_priors, pair_weight with context %}
{% set edges %}(select * from {{ own.batch_edges }} where batch = {{ own.batch }}() and source <> target){% endset %}
{% set added_labels %}(select * from {{ own.batch_labels }} where batch = {{ own.batch }}() and not removal){% endset %}
{% set added_priors %}(select * from {{ own.batch_priors }} where batch = {{ own.batch }}() and not removal){% endset %}
{% set adds %}(not removal and weight is distinct from 0){% endset %}
{% macro id_of(key) %}(select id from {{ own.nodes }} as known where known.node = {{ key }}){% endmacro %}

-- The number of the batch to apply: this transaction's. A job of many slices adds another to it for each, or each would
-- have to step over the deleted rows of all before it. Reads no table.
create function {{ own.batch }}() returns bigint language sql stable as $$
    select txid_current() + concat('0', current_setting('dbbp.slice', true))::bigint * (2 ^ 40)::bigint
$$;

-- Returns the keys that the batch's edges, new labels and new priors name, with their ids, and how many are new.
-- New nodes take the ids of nodes that left, so that the arrays over all ids do not grow with churn.
-- Reads the batch; writes the nodes and the adjacency.
create function {{ own.add_nodes }}(out keys {{ key_type }} [], out ids integer [], out added integer)
language plpgsql {{ keyed(key) }} as $$
declare
    new_keys {{ key_type }}[];
    new_ids integer[];
    last_id integer := (select max(id) from {{ own.nodes }});
begin
    select
        array_agg(node) filter (where id is not null),
        array_agg(id) filter (where id is not null),
        array_agg(node order by node) filter (where id is null and needed)
    into keys, ids, new_keys
    from (
        select node, bool_or(needed) as needed, {{ id_of('mentioned.node') }} as id
        from (
            select source as node, {{ adds }} as needed from {{ edges }} as edges
            union all
            select target, {{ adds }} from {{ edges }} as edges
            union all
            select node, true from ({{ merge_labels(added_labels) }}) as labels
            union all
            select node, true from ({{ merge_conflicts(added_labels) }}) as conflicts
            union all
            select node, true from {{ added_priors }} as priors where belief is not null
        ) as mentioned
        group by node
        {{ fence }}
    ) as looked_up;
    added := coalesce(cardinality(new_keys), 0);
    if added = 0 then
        return;
    end if;

    new_ids := array(select id from {{ own.nodes }} where node is null order by node limit added);
    new_ids := new_ids || array(select generate_series(last_id + 1, last_id + added - cardinality(new_ids)));
    delete from {{ own.nodes }} where id = any(new_ids);
    insert into {{ own.nodes }} (id, node) select unnest(new_ids), unnest(new_keys);
    insert into {{ own.adjacency }} (id, fanout, degree, neighbours)
    select generate_series(last_id + 1, new_ids[added]), 0, 0, '{}';
    {% if distributed %}
    perform {{ own.ship }}(array(select id from {{ own.adjacency }} where id > last_id));
    {% endif %}
    keys := keys || new_keys;
    ids := ids || new_ids;
end
$$;

-- Each edge that the batch names, once, with the position of its relation and the weight that it is to have.
-- An unknown node has no id. Hash joins are linear in the batch whatever the estimates, and spare two index
-- lookups a pair. Reads the batch.
create function {{ own.wanted_edges }}(
    model {{ models }}, keys {{ key_type }} [], ids integer [],
    out ones integer [], out others integer [], out places smallint [], out weights float8 []
) language plpgsql stable {{ keyed(key) }} set enable_hashjoin = on set enable_nestloop = off as $$
declare
    summed boolean := model.settings ->> 'duplicates' = 'sum';
    relation_names text[] := model.relations;
begin
    with known as materialized (select unnest(keys) as node, unnest(ids) as id)

    select array_agg(lows.id), array_agg(highs.id), array_agg(pairs.place), array_agg(pairs.weight)
    into ones, others, places, weights
    from (
        select
            least(source, target) as low,
            greatest(source, target) as high,
            array_position(relation_names, relation) as place,
            case when bool_or({{ adds }}) then {{ pair_weight('summed', adds) }} else 0 end as weight
        from {{ edges }} as edges
        group by 1, 2, 3
    ) as pairs
    left join known as lows on pairs.low = lows.node
    left join known as highs on pairs.high = highs.node;
end
$$;

-- Algorithm 4, line 1 (A4.1): gives these pairs these weights. Returns each pair whose weight changed, once.
-- A weight of 0 is no edge. Empties the batch of edges; writes the adjacency and the state.
create function {{ own.apply_edges }}(
    ones integer [], others integer [], wanted_weights float8 [],
    out sources integer [], out targets integer [], out old_weights float8 [], out new_weights float8 []
) language plpgsql {{ pinned }} as $$
begin
    with wanted as materialized (select unnest(ones) as one, unnest(others) as other, unnest(wanted_weights) as weight),

    by_node as materialized (
        select
            changes.*, adjacency.fanout, adjacency.degree, adjacency.neighbours, adjacency.weights,
            cardinality(named) <= 200 and 0 <> all(given) and not named && neighbours as all_new
        from (
            select id, array_agg(neighbour) as named, array_agg(weight) as given, sum(abs(weight)) as total
            from (
                select one as id, other as neighbour, weight from wanted
                union all
                select other, one, weight from wanted
            ) as entries
            where id is not null and neighbour is not null
            group by id
            order by id
        ) as changes
        cross join lateral (select * from {{ own.list_of }}(changes.id) {{ fence }}) as adjacency
    ),

    -- A few new edges are appended. Otherwise a list is merged with all its changes at once, because
    -- a search for each would be quadratic at a hub.
    lists as materialized (
        select
            id,
            fanout + cardinality(named) as fanout,
            degree + total as degree,
            neighbours || named as neighbours,
            case when weights is not null or 1 <> any(given)
                then coalesce(weights, array_fill(1::float8, array[fanout])) || given
            end as weights,
            named as changed,
            array_fill(0::float8, array[cardinality(named)]) as before,
            given as after
        from by_node
        where all_new
        union all
        select by_node.id, list.*
        from by_node
        cross join lateral (
            select
                count(*) filter (where weight <> 0),
                sum(abs(weight)),
                coalesce(array_agg(neighbour) filter (where weight <> 0), '{}'),
                case when bool_or(weight not in (0, 1)) then array_agg(weight) filter (where weight <> 0) end,
                array_agg(neighbour) filter (where weight <> old),
                array_agg(old) filter (where weight <> old),
                array_agg(weight) filter (where weight <> old)
            from (
                select neighbour, sum(coalesce(old, 1)) as old, coalesce(max(new), sum(coalesce(old, 1))) as weight
                from (
                    select unnest(neighbours) as neighbour, unnest(weights) as old, null::float8 as new
                    union all
                    select unnest(named), 0, unnest(given)
                ) as both_lists
                group by neighbour
                order by neighbour
            ) as merged
        ) as list
        where not all_new
    ),

    -- An update would be a join, which the statistics of a graph that was small could make quadratic.
    written as (
        insert into {{ own.adjacency }} (id, fanout, degree, neighbours, weights)
        select id, fanout, degree, neighbours, weights from lists where changed is not null
        on conflict (id) do update set
            fanout = excluded.fanout, degree = excluded.degree,
            neighbours = excluded.neighbours, weights = excluded.weights
    )

    select array_agg(id), array_agg(neighbour), array_agg(old), array_agg(new)
    into sources, targets, old_weights, new_weights
    from (
        select id, unnest(changed) as neighbour, unnest(before) as old, unnest(after) as new from lists
    ) as entries
    where id < neighbour;
    {% if distributed %}
    perform {{ own.ship }}(sources || targets);
    {% endif %}
    update {{ own.state }} set weighted = true where not weighted and not new_weights <@ '{0, 1}';
    delete from {{ own.batch_edges }} where batch = {{ own.batch }}();
end
$$;

-- Returns the nodes whose label is new or different, and those that lost theirs; and the same for conflicts.
-- Empties the batch of labels; writes the labels and the conflicts.
create function {{ own.apply_labels }}(
    sought text, out labelled integer [], out unlabelled integer [], out disputed integer [], out settled integer [],
    out added bigint, out absent bigint
) language plpgsql {{ keyed(key) }} as $$
declare
    cleared_as text := (select label from {{ own.labels }} where is_cleared limit 1);
begin
    with wanted as materialized (
        select
            {{ id_of('named.node') }} as id, max(spread) as spread, max(label) as label, max(classes) as classes,
            max(beliefs) as beliefs, max(conflict) as conflict,
            (not bool_or(is_from_source) and (max(label) <> sought or max(label) = cleared_as)) is true as is_cleared
        from (
            select *, null::text as conflict, null::boolean as is_from_source from ({{ merge_labels(added_labels) }}) as merged
            union all
            select node, null, null, null, null, label, null from ({{ merge_conflicts(added_labels) }}) as conflicts
            union all
            select node, null, null, null, null, null, is_from_source is true
            from {{ own.batch_labels }}
            where batch = {{ own.batch }}() and node is not null
        ) as named
        group by node
    ),

    written as (
        insert into {{ own.labels }} as stored (id, spread, label, classes, beliefs, is_cleared)
        select id, spread, label, classes, beliefs, is_cleared from wanted where spread is not null
        on conflict (id) do update set
            spread = excluded.spread, label = excluded.label,
            classes = excluded.classes, beliefs = excluded.beliefs, is_cleared = excluded.is_cleared
        where (stored.classes, stored.beliefs) <> (excluded.classes, excluded.beliefs)
        returning id
    ),

    removed as (delete from {{ own.labels }} where id = any(array(select id from wanted where spread is null)) returning id),

    noted as (
        insert into {{ own.conflicts }} as stored (id, label) select id, conflict from wanted where conflict is not null
        on conflict (id) do update set label = excluded.label where stored.label <> excluded.label
        returning id
    ),

    resolved as (delete from {{ own.conflicts }} where id = any(array(select id from wanted where conflict is null)) returning id)

    select
        array(select id from written), array(select id from removed), array(select id from noted), array(select id from resolved),
        count(*) filter (
            where spread is not null
                and not exists (select 1 from {{ own.labels }} as stored where stored.id = wanted.id {{ fence }})
        ),
        count(*) filter (where spread is null and conflict is null and (id in (table removed union table resolved)) is not true)
    into labelled, unlabelled, disputed, settled, added, absent
    from wanted;
    delete from {{ own.batch_labels }} where batch = {{ own.batch }}();
end
$$;

-- Returns the nodes whose prior is new or different, and those that lost theirs.
-- Empties the batch of priors; writes the priors.
create function {{ own.apply_priors }}(out given integer [], out taken integer [], out added bigint)
language plpgsql {{ keyed(key) }} as $$
begin
    {% if has_priors %}
    with wanted as materialized (
        select distinct on (node) {{ id_of('named.node') }} as id, classes, beliefs
        from (
            {{ merge_priors(added_priors) }}
            union all
            select node, null, null from {{ own.batch_priors }} where batch = {{ own.batch }}() and node is not null
        ) as named
        order by node, classes nulls last
    ),

    written as (
        insert into {{ own.priors }} as stored select * from wanted where classes is not null
        on conflict (id) do update set classes = excluded.classes, beliefs = excluded.beliefs
        where (stored.classes, stored.beliefs) <> (excluded.classes, excluded.beliefs)
        returning id
    ),

    removed as (delete from {{ own.priors }} where id = any(array(select id from wanted where classes is null)) returning id)

    select array(select id from written), array(select id from removed), count(*) into given, taken, added
    from written
    where not exists (select 1 from {{ own.priors }} as stored where stored.id = written.id {{ fence }});
    delete from {{ own.batch_priors }} where batch = {{ own.batch }}();
    {% else %}
    given := '{}';
    taken := '{}';
    added := 0;
    {% endif %}
end
$$;

-- Of these nodes, those with no edge, label or prior leave the model. Returns how many. Writes the nodes.
create function {{ own.remove_nodes }}(ids integer []) returns integer language plpgsql {{ keyed(key) }} as $$
begin
    ids := array(
        select id
        from {{ own.adjacency }} as adjacency
        where
            id = any(ids)
            and fanout = 0
            and not exists (select 1 from {{ own.labels }} as labels where labels.id = adjacency.id {{ fence }})
            and not exists (select 1 from {{ own.conflicts }} as conflicts where conflicts.id = adjacency.id {{ fence }})
            and not exists (select 1 from {{ own.priors }} as priors where priors.id = adjacency.id {{ fence }})
            {% if relations %}and not exists (select 1 from {{ own.links }} as links where links.id = adjacency.id {{ fence }}){% endif %}
            and (select node from {{ own.nodes }} as nodes where nodes.id = adjacency.id) is not null
    );
    update {{ own.nodes }} set node = null where id = any(ids);
    return cardinality(ids);
end
$$;
