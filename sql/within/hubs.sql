-- Up to which degree --within must prove its bound in a large normalised graph; see allowance.sql.
--
-- At worst, a node's error grows with the root of its volume. A hub comes near that only if the residuals around it
-- have one sign, and walks from it stay among them. Two steps from the largest hubs show whether they do: many walks
-- are back at the hub, as in a star, or they meet each other more often than at random, as in a community. Real graphs
-- show one or the other. A community gives its hubs up to a quarter of the worst case, of which twice is allowed for,
-- and a star gives nearly all of it. Elsewhere the residuals cancel, but for what relift in disturbances.sql takes out.

-- The sample, and the least crowding and share of walks that are back at which a hub counts as holding its walks.
{% set hubs, neighbours_each, longest_list = 32, 256, 200 %}
{% set least_crowding, least_back = 1.5, 0.1 %}

-- The chance that a walk takes an edge from its end of this volume.
{% macro share_of(volume) %}({{ flushed('abs(coalesce(weight, 1)) / ' ~ volume, '1e-10') }}){% endmacro %}

-- How many times as often as at random two walks from one of these hubs meet, after two steps by different
-- neighbours. Null if none has neighbours with short lists. Reads the adjacency.
create function {{ own.crowding }}(hubs integer [], volumes float8 [], total float8) returns float8
language sql stable {{ pinned }} as $$
    with first_steps as materialized (
        select id as hub, array_agg(neighbour) as vias, array_agg({{ share_of('degree') }} * fanout) as shares
        from (select id, fanout, degree, generate_series(1, fanout) as place, {{ entries }} from {{ own.lists }}(hubs)) as edges
        where
            (place - 1) % (fanout / {{ neighbours_each }} + 1) = 0
            and (select fanout from {{ own.adjacency }} as near where near.id = neighbour) <= {{ longest_list }}
        group by id
    ),

    arrivals as (
        select hub, neighbour, sum(share) as arrived, sum(share * share) as squares
        from (
            select hub, neighbour, share * {{ share_of('degree') }} as share
            from first_steps
            cross join lateral (
                select shares[array_position(vias, id)] as share, degree, {{ entries }} from {{ own.lists }}(vias)
            ) as second_steps
            where neighbour <> hub
        ) as walks
        group by hub, neighbour
    )

    select sum(met) * total / nullif(sum(arrived * arrived), 0)
    from (select sum((arrived * arrived - squares) / volumes[neighbour]) as met, sum(arrived) as arrived from arrivals group by hub) as walked
$$;

-- The degree whose worst case the largest hubs stay within, or null if none holds its walks. Reads the adjacency.
create function {{ own.degree_for_hubs }}(volumes float8 [], total float8) returns float8
language plpgsql stable {{ pinned }} as $$
declare
    hubs integer[] := array(
        select id from {{ series('id', 'cardinality(volumes)') }} order by volumes[id] desc, id limit {{ hubs }}
    );
    crowded boolean := coalesce({{ own.crowding }}(hubs, volumes, total) > {{ least_crowding }}, true);
begin
    return (
        select max(degree * least(1, 0.5 + back) ^ 2)
        from (
            select degree, sum({{ share_of('degree') }} * {{ share_of('volumes[neighbour]') }}) as back
            from (select id, degree, {{ entries }} from {{ own.lists }}(hubs)) as edges
            group by id, degree
        ) as returned
        where crowded or back > {{ least_back }}
    );
end
$$;
