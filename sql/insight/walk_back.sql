-- Definition 15 in reverse: walks a node's shortest paths back to level 0. Reads the geodesic numbers.
-- Gives the nodes there, each with the summed weight of its paths; how many paths there are; and a
-- few heavy ones, as ids between commas. Weights are in units of e ^ log_unit.

{% from 'planner.sql' import pinned %}
{% from 'graph/lists.sql' import list_of with context %}
{% from 'updates/rows.sql' import geodesic_of with context %}

create function {{ own.walk_back }}(
    node integer, volumes float8 [], most integer,
    out ends integer [], out end_weights float8 [], out path_count numeric,
    out paths text [], out path_weights float8 [], out log_unit float8
) language plpgsql stable {{ pinned() }} as $$
declare
    counts numeric[] := '{1}';
    heaviest float8 := 1;
begin
    select array[node], '{1}', array[node::text], '{1}', 0 into ends, end_weights, paths, path_weights, log_unit;
    for level in reverse {{ geodesic_of('node') }} - 1..0 loop
        {% macro to_parents(child) %}
        cross join lateral (
            select parent, coalesce(weight, 1) / sqrt(volumes[id] * volumes[parent]) as weight
            from (
                select id, unnest(neighbours) as parent, unnest(weights) as weight
                from {{ list_of(child) }}
            ) as edges
            where {{ geodesic_of('parent') }} = level
            offset 0
        ) as steps
        {% endmacro %}
        select array_agg(parent), array_agg(total), array_agg(routes), max(total)
        into ends, end_weights, counts, heaviest
        from (
            select parent, sum(weight * end_weights[slot]) as total, sum(counts[slot]) as routes
            from generate_series(1, cardinality(ends)) as slot {{ to_parents('ends[slot]') }}
            group by parent
        ) as parents;
        end_weights := array(select total / heaviest + 1e-80 - 1e-80 from unnest(end_weights) as total);
        log_unit := log_unit + ln(heaviest);

        select array_agg(path), array_agg(total / heaviest + 1e-80 - 1e-80)
        into paths, path_weights
        from (
            select parent || ',' || paths[slot] as path, weight * path_weights[slot] as total
            from generate_series(1, cardinality(paths)) as slot
            {{ to_parents("split_part(paths[slot], ',', 1)::integer") }}
            order by total desc, parent
            limit most
        ) as longer;
    end loop;
    path_count := (select sum(routes) from unnest(counts) as routes);
end
$$;
