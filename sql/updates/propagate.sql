-- The loop of Algorithms 3 and 4: at each level, recompute the nodes that are due from all their
-- parents, and make their children due at the next.
-- Reads the adjacency; writes beliefs, geodesic numbers and the feed. Returns how many nodes it wrote.

{% from 'planner.sql' import pinned %}
{% from 'graph/lists.sql' import lists with context %}
{% from 'sbp/level.sql' import add_up, receive with context %}
{% from 'updates/rows.sql' import geodesic_of, overwrite with context %}
{% import 'updates/agenda.sql' as agenda with context %}

{% macro level_of(id) %}
case when levels is null then coalesce({{ geodesic_of(id) }}, unreached) else levels[{{ id | safe }}] end
{% endmacro %}

create function {{ own.propagate }}(
    model {{ models }}, due integer [], due_levels integer [], noise float8, budget float8
) returns bigint language plpgsql {{ pinned() }} as $$
declare
    unreached constant integer := 2147483647;
    normalized boolean := model.settings -> 'normalize';
    basis float8[] := model.basis;
    couplings float8[] := {{ own.couplings }}(model);
    {{ agenda.variables() }}
    levels integer[];  -- G as an array, once that is cheaper than a lookup for each edge
    ids integer[];
    node_id integer;
    edges_due bigint;
    edges_seen bigint := 0;
    recomputed bigint := 0;
begin
    loop
        {{ agenda.next_level() }};
        -- Line 5 of both: a node that an earlier level has reached stays as it is.
        select coalesce(array_agg(id), '{}'), coalesce(sum(fanout), 0)
        into ids, edges_due
        from {{ own.adjacency }} as adjacency
        where id = any(frontier) and {{ level_of('adjacency.id') }} >= level;
        {{ agenda.spend('cardinality(ids) + edges_due / 50.0') }};
        recomputed := recomputed + cardinality(ids);
        edges_seen := edges_seen + edges_due;

        if levels is null and edges_seen > 100 + model.nodes / 5 then
            levels := {{ own.levels }}(unreached);
        end if;

        -- Line 6.
        with edges as materialized (
            select target, neighbour, at_level,
                coalesce(weight, 1) / case when normalized then sqrt(degree) else 1 end as weight
            from (
                select *, {{ level_of('neighbour') }} as at_level
                from (
                    select id as target, degree, unnest(neighbours) as neighbour, unnest(weights) as weight
                    from {{ lists('ids') }}
                ) as entries
                offset 0
            ) as placed
            where at_level <> level
        ),

        -- Each parent is read, and taken from classes back to the eigenbasis, once for all its children.
        parents as materialized (
            select
                children.*,
                case when normalized
                    then (select degree from {{ own.adjacency }} where id = neighbour) else 1
                end as volume,
                parent.exponent,
                {% for j in components %}
                {{ classes.sum('parent.vector[#] * basis[#][' ~ j ~ ']') }} as x{{ j }}{{ comma(loop) }}
                {% endfor %}
            from (
                select neighbour, array_agg(target) as targets, array_agg(weight) as weights
                from edges
                where at_level < level
                group by neighbour
            ) as children
            cross join lateral (select * from {{ own.beliefs }} where id = neighbour offset 0) as parent
        ),

        {% set sums %}
        {% for mixed in (false, true) %}
        {% set arrivals %}(
            select unnest(targets) as target, unnest(weights) / sqrt(volume) as weight,
                exponent, {{ components.each('x#') }}
            from parents
            where (select coalesce(min(exponent) < max(exponent), false) from parents) = {{ mixed }}
        ) as arrivals{% endset %}
        {{ add_up(arrivals, mixed) }} {% if not loop.last %}union all{% endif %}
        {% endfor %}
        {% endset %}
        {{ overwrite(receive(sums), 'level' | safe) }}

        select array(select distinct neighbour from edges where at_level > level) into frontier;

        if levels is not null then
            foreach node_id in array ids loop levels[node_id] := level; end loop;
        end if;
    end loop;
    return recomputed;
end
$$;

create function {{ own.levels }}(unreached integer) returns integer [] language plpgsql stable {{ pinned() }} as $$
declare
    levels integer[] := array_fill(unreached, array[(select max(id) from {{ own.nodes }})]);
    reached record;
begin
    for reached in select id, geodesic from {{ own.beliefs }} where geodesic is not null loop
        levels[reached.id] := reached.geodesic;
    end loop;
    return levels;
end
$$;
