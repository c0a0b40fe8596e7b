-- Applies a batch's edges to the links of a model of several relations; see model/links.sql.

{% from 'model/merge.sql' import combined_weight, link_sizes, stored_pairs with context %}

-- The arguments are the batch's edges, each with the position of its relation. Returns the pairs that had one
-- changed, with the weight that they now have in A; and the weights of the changed edges, before and after.
-- Writes the links, and their sizes in the state.
create function {{ own.apply_links }}(
    multipliers float8 [], lows integer [], highs integer [], places smallint [], given float8 [],
    out ones integer [], out others integer [], out combined float8 [], out old_weights float8 [], out new_weights float8 []
) language plpgsql {{ pinned }} as $$
declare
    places_changed smallint[];
    weights_before float8[] := (select link_weights from {{ own.state }});
begin
    with named as materialized (
        select * from unnest(lows || highs, highs || lows, places || places, given || given) as named (id, neighbour, relation, new)
        where id is not null and neighbour is not null
    ),

    merged as materialized (
        select id, neighbour, relation, sum(old) as old, coalesce(max(new), sum(old)) as weight
        from (
            select *, 0 as old from named
            union all
            select id, unnest(neighbours), unnest(relations), null, unnest(weights)
            from {{ own.links_of }}(array(select distinct id from named))
        ) as both_lists
        group by id, neighbour, relation
        order by id, neighbour, relation
    ),

    lists as materialized (
        select
            id, array_agg(neighbour) filter (where weight > 0) as neighbours,
            array_agg(relation) filter (where weight > 0) as relations, array_agg(weight) filter (where weight > 0) as weights
        from merged
        group by id
        having bool_or(weight <> old)
    ),

    written as (
        insert into {{ own.links }} select * from lists where neighbours is not null
        on conflict (id) do update set
            neighbours = excluded.neighbours, relations = excluded.relations, weights = excluded.weights
    ),

    emptied as (delete from {{ own.links }} where id = any(array(select id from lists where neighbours is null)))

    select pairs.*, changed.* into ones, others, combined, old_weights, new_weights, places_changed
    from (
        select array_agg(id) as ids, array_agg(neighbour) as neighbours, array_agg(weight) as weights
        from (
            select id, neighbour, {{ combined_weight('multipliers', 'order by relation') }} as weight
            from merged
            where id < neighbour
            group by id, neighbour
            having bool_or(weight <> old)
        ) as pairs
    ) as pairs,
    (
        select array_agg(old) as before, array_agg(weight) as after, array_agg(relation) as relations
        from merged
        where id < neighbour and weight <> old
    ) as changed;
    if ones is null then
        return;
    end if;
    {% if distributed %}
    perform {{ own.ship_links }}(ones || others);
    {% endif %}

    update {{ own.state }} set (link_edges, link_weights) = (
        select array_agg(link_edges[place] + coalesce(edges, 0) order by place), array_agg(link_weights[place] + coalesce(weight, 0) order by place)
        from generate_series(1, cardinality(link_edges)) as place
        left join (
            select place, sum(sign(new) - sign(old))::bigint as edges, sum(new - old) as weight
            from unnest(places_changed, old_weights, new_weights) as changed (place, old, new)
            group by place
        ) as gains using (place)
    );
    -- What is left of a sum that lost nearly all its weight has few digits.
    if exists (select 1 from {{ own.state }}, unnest(link_weights, weights_before) as sums (now, before) where now < before / 1e6) then
        update {{ own.state }} set (link_edges, link_weights) = (
            {{ link_sizes(stored_pairs(own.links_of ~ '(array(select id from ' ~ own.links ~ '))')) }}
        );
    end if;
end
$$;
