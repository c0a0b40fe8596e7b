-- The loop of Algorithms 3 and 4: at each level, recompute the nodes that are due from all their
-- parents, and make their children due at the next.
-- Reads the adjacency; writes beliefs, geodesic numbers and the feed. Returns how many nodes it wrote.

{% from 'planner.sql' import pinned %}
{% from 'graph/lists.sql' import lists with context %}
{% from 'sbp/level.sql' import add_up, receive, rescale with context %}
{% from 'updates/budget.sql' import effort, sample with context %}
{% from 'updates/rows.sql' import geodesic_of, overwrite with context %}
{% import 'updates/agenda.sql' as agenda with context %}

{% macro level_of(id) %}
case when levels is null then coalesce({{ geodesic_of(id) }}, unreached) else levels[{{ id | safe }}] end
{% endmacro %}

-- G as an array, once that is cheaper than so many lookups.
{% macro load_levels(lookups) %}
if levels is null and {{ lookups | safe }} > 100 + model.nodes / 25 then
    levels := {{ own.levels }}(unreached);
end if
{% endmacro %}

{% macro scale(id) %}
case when normalized then {{ own.scale_of }}({{ id | safe }}, true) else 1 end
{% endmacro %}

{% set in_sight = effort('cardinality(ids) + cardinality(nodes)', own.edges_of ~ '(nodes) + edges_due / 2') %}

create function {{ own.propagate }}(
    model {{ models }}, due integer [], due_levels integer [], noise float8, budget float8
) returns bigint language plpgsql {{ pinned() }} as $$
declare
    unreached constant integer := 2147483647;
    normalized boolean := model.settings -> 'normalize';
    weighted boolean := (select weighted from {{ own.state }});
    basis float8[] := model.basis;
    couplings float8[] := {{ own.couplings }}(model);
    {{ agenda.variables() }}
    levels integer[];
    ids integer[];
    node_id integer;
    edges_due float8;
    edges_seen float8 := 0;
    recomputed bigint := 0;
    next_forecast float8 := budget / 10;
begin
    loop
        {{ agenda.next_level() }};
        {{ load_levels('edges_seen + 4 * cardinality(frontier)') }};

        -- Line 5 of both: a node that an earlier level has reached stays as it is.
        ids := array(
            select id from (select distinct unnest(frontier) as id) as nodes where {{ level_of('nodes.id') }} >= level
        );
        edges_due := {{ own.edges_of }}(ids);
        recomputed := recomputed + cardinality(ids);
        edges_seen := edges_seen + edges_due;
        perform {{ own.afford }}({{ effort('cardinality(ids)', 'edges_due') }}, budget);
        {{ load_levels('edges_seen') }};

        -- A change that creeps through many levels will take at least the share of the nodes ahead
        -- that it took of those behind.
        if levels is not null and recomputed > next_forecast then
            perform {{ own.afford }}({{ effort('recomputed', 'edges_seen') }} * avg((at_level > level)::integer)
                / greatest(recomputed / model.nodes::float8, avg((at_level <= level)::integer)), budget)
            from (select {{ sample('levels') }} as at_level) as nodes;
            next_forecast := 2 * recomputed;
        end if;

        -- Line 6. Each neighbour is looked up once, for all its edges into this level.
        with near as materialized (
            select
                neighbour,
                {{ level_of('neighbour') }} as at_level,
                array_agg(target) filter (where coalesce(levels[neighbour] < level, true)) as targets,
                array_agg(weight) filter (where weighted and coalesce(levels[neighbour] < level, true)) as weights
            from (
                select id as target, unnest(neighbours) as neighbour, unnest(weights) as weight from {{ lists('ids') }}
            ) as edges
            where coalesce(levels[neighbour] <> level, true)
            group by neighbour
        ),

        children as materialized (select array(select neighbour from near where at_level > level) as nodes),

        -- The next level is now in sight, and nothing is written yet.
        -- A parent's beliefs go from the classes back to the eigenbasis.
        parents as materialized (
            select targets, weights, exponent, {{ components.size('x#') }} as size, {{ components.each('x#') }}
            from (
                select
                    targets, weights, parent.exponent,
                    {% for j in components %}
                    ({{ classes.sum('parent.vector[#] * basis[#][' ~ j ~ ']') }}) * scale as x{{ j }}{{ comma(loop) }}
                    {% endfor %}
                from (
                    select *, {{ scale('neighbour') }} as scale
                    from near
                    where at_level < level and (select {{ own.afford }}({{ in_sight }}, budget) from children)
                    offset 0
                ) as near
                cross join lateral (select * from {{ own.beliefs }} where id = neighbour offset 0) as parent
                offset 0
            ) as projected
        ),

        {% set sums %}
        {% for mixed in (false, true) %}
        {% set arrivals %}(
            select target, coalesce(weight, 1) as weight, exponent, size, {{ components.each('x#') }}
            from (select unnest(targets) as target, unnest(weights) as weight, * from parents) as edges
            where (select coalesce(min(exponent) < max(exponent), false) from parents) = {{ mixed }}
        ) as arrivals{% endset %}
        {{ add_up(arrivals, mixed) }} {% if not loop.last %}union all{% endif %}
        {% endfor %}
        {% endset %}
        {{ overwrite(rescale(receive(sums, scale('target'))), 'level' | safe) }}

        select nodes into frontier from children;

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
