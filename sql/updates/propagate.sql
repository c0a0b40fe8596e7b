-- The loop of Algorithms 3 and 4: at each level, recompute the nodes that are due from all their
-- parents, and make their children due at the next.
-- Reads the adjacency; writes beliefs, geodesic numbers and the feed. Returns how many nodes it wrote.

{% from 'planner.sql' import pinned %}
{% from 'graph/degrees.sql' import scale_of with context %}
{% from 'graph/lists.sql' import lists with context %}
{% from 'sbp/level.sql' import add_up, receive, rescale with context %}
{% from 'updates/budget.sql' import effort with context %}
{% from 'updates/levels.sql' import level_of, load_levels with context %}
{% from 'updates/rows.sql' import overwrite with context %}
{% import 'updates/agenda.sql' as agenda with context %}

create function {{ own.propagate }}(
    model {{ models }}, due integer [], due_levels integer [], noise float8, budget float8
) returns bigint language plpgsql {{ pinned() }} as $$
declare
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
    spent float8 := 0;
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
        {{ load_levels('edges_seen') }};

        spent := spent + 1 + {{ effort('cardinality(ids)', 'edges_due') }};
        perform {{ own.afford }}(greatest({{ effort('cardinality(ids)', 'edges_due') }}, spent / 3), budget);
        if levels is not null and spent > next_forecast and recomputed > 0 then
            perform {{ own.afford }}({{ own.effort_ahead }}(levels, due_levels[1], level, recomputed, spent), budget);
            next_forecast := 2 * spent;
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

        -- The next level is in sight and nothing is written yet, so this is the place to give up.
        -- The parents wait for "affordable", which is true or raises.
        ahead as materialized (
            select children, {{ own.afford }}({{ effort(
                'cardinality(ids) + cardinality(children)', own.edges_of ~ '(children)'
            ) }}, budget) as affordable
            from (select array(select neighbour from near where at_level > level) as children offset 0) as found
        ),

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
                    select *, {{ scale_of('neighbour') }} as scale
                    from near
                    where at_level < level and (select affordable from ahead)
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
        -- Without "offset 0", a target's degree would be looked up for each use of its scale.
        {% set scaled %}
        select *, {{ scale_of('target') }} as target_scale from ({{ sums }}) as sums offset 0
        {% endset %}
        {{ overwrite(rescale(receive(scaled, 'target_scale' | safe)), 'level' | safe) }}

        select children into frontier from ahead;

        if levels is not null then
            foreach node_id in array ids loop levels[node_id] := level; end loop;
        end if;
    end loop;
    return recomputed;
end
$$;
