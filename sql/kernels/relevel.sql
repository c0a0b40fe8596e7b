-- The push and the store of Algorithms 3 and 4: one level at a time, on the rows of the beliefs table.
-- G is read by lookups at first, and from the array geodesics once that has been worth loading.
-- All that these write is part of an update, whose id is the model's revision.

{% from 'kernels/classes.sql' import announce, by_class, component, cut, top with context %}
{% from 'kernels/degrees.sql' import scale_of with context %}
{% from 'kernels/levels.sql' import add_up, as_rows, receive, rescale with context %}
{% set unreached = 2147483647 %}

{% macro level_of(id, geodesics) %}
case
    when {{ geodesics }} is not null then {{ geodesics }}[{{ id }}]
    else coalesce((select geodesic from {{ own.beliefs }} as reached where reached.id = {{ id }}), {{ unreached }})
end
{% endmacro %}

-- !G and !B, as parts of a with clause, from rows (id, exponent, x1, ...).
{% macro overwrite(rows, level, model, basis, noise) %}
fresh as materialized (
    select
        id, {{ level }} as geodesic, exponent, array[{{ classes.each('b#') }}] as vector, {{ top('b#', 'cut') }} as top,
        old.place, old.top as old_top
    from (
        select *, {{ cut('b#', noise) }} as cut
        from (select id, exponent, {{ by_class(basis) }} from ({{ rows }} {{ fence }}) as rows order by id) as by_class
        {{ fence }}
    ) as computed
    left join lateral (select ctid as place, top from {{ own.beliefs }} where id = computed.id {{ fence }}) as old on true
),

{{ upsert(own.beliefs, ('geodesic', 'exponent', 'vector', 'top')) }},  -- !G and !B

announced as ({{ announce('select id, old_top, top from fresh', model ~ '.revision', model) }})
{% endmacro %}

-- G as an array by id, with the largest integer for a node that is not reached. Reads the nodes and beliefs.
create function {{ own.geodesics }}(out geodesics integer []) language plpgsql stable {{ pinned }} as $$
declare
    reached record;
begin
    geodesics := array_fill({{ unreached }}, array[(select max(id) from {{ own.nodes }})]);
    for reached in select id, geodesic from {{ own.beliefs }} where geodesic is not null loop
        geodesics[reached.id] := reached.geodesic;
    end loop;
end
$$;

-- Of these nodes, those that no level before this one has reached, each once. Reads the beliefs.
create function {{ own.not_reached_before }}(ids integer [], level integer, geodesics integer []) returns integer []
language plpgsql stable as $$
begin
    return array(
        select id from (select distinct unnest(ids) as id) as nodes where {{ level_of('nodes.id', 'geodesics') }} >= level
    );
end
$$;

-- Gives these nodes these vectors, at level 0. Writes the beliefs and the feed.
create function {{ own.set_level_zero }}(model {{ models }}, ids integer [], vectors float8 [], noise float8)
returns void language plpgsql as $$
declare
    basis float8[] := model.basis;
begin
    with {{ overwrite(rescale(as_rows('ids', 'vectors')), 0, 'model', 'basis', 'noise') }}
    select 0 into noise;  -- a with clause needs a query, and a query a target
end
$$;

-- Puts these nodes at this level, each with the sum of what all its parents send. Returns their neighbours
-- beyond that level. Reads the adjacency; writes the beliefs and the feed, unless the budget runs out.
create function {{ own.recompute }}(
    model {{ models }}, ids integer [], level integer, geodesics integer [],
    couplings float8 [], weighted boolean, noise float8, budget float8, out children integer []
) language plpgsql as $$
declare
    normalized boolean := model.settings -> 'normalize';
    basis float8[] := model.basis;
begin
    -- A(s, t, w). Each neighbour is looked up once, for all its edges into this level. With the array,
    -- the filters leave out early what no step needs; without it they are null, and keep all.
    with near as materialized (
        select
            neighbour,
            {{ level_of('neighbour', 'geodesics') }} as at_level,
            array_agg(target) filter (where coalesce(geodesics[neighbour] < level, true)) as targets,
            array_agg(weight) filter (where weighted and coalesce(geodesics[neighbour] < level, true)) as weights
        from (select id as target, {{ entries }} from {{ own.lists }}(ids)) as edges
        where coalesce(geodesics[neighbour] <> level, true)
        group by neighbour
    ),

    -- The next level is in sight and nothing is written yet, so this is the place to give up.
    -- The parents wait for "affordable", which is true or raises.
    ahead as materialized (
        select beyond, {{ own.spend }}(
            budget, cardinality(ids) + cardinality(beyond) + {{ cost.edge }} * {{ own.edges_of }}(beyond)
        ) >= 0 as affordable
        from (
            select array(select neighbour from near where at_level > level) as beyond {{ fence }}  -- A3.5, A4.5: the search
        ) as found
    ),

    -- G(s, i - 1), B(s, c1, b): a neighbour at any lower level would have made the node due sooner.
    -- A parent's beliefs go from the classes back to the eigenbasis.
    parents as materialized (
        select *, {{ components.size('x#') }} as size
        from (
            select targets, weights, parent.exponent
                {% for j in components %}, {{ component('parent.vector[#]', 'basis', j) }} * scale as x{{ j }}{% endfor %}
            from (
                select *, {{ scale_of('neighbour', 'normalized') }} as scale
                from near
                where at_level < level and (select affordable from ahead)
                {{ fence }}
            ) as near
            cross join lateral (select * from {{ own.beliefs }} where id = neighbour {{ fence }}) as parent
            {{ fence }}
        ) as projected
    ),

    {% set sums %}
    select *, {{ scale_of('target', 'normalized') }} as target_scale
    from (
        {% for mixed in (false, true) %}
        {% set arrivals %}
        select target, coalesce(weight, 1) as weight, exponent, size, {{ components.each('x#') }}
        from (select unnest(targets) as target, unnest(weights) as weight, * from parents) as edges
        where (select coalesce(min(exponent) < max(exponent), false) from parents) = {{ mixed }}
        {% endset %}
        {{ add_up(arrivals, mixed) }} {{ 'union all' if loop.first else '' }}
        {% endfor %}
    ) as sums
    {{ fence }}
    {% endset %}
    -- sum(w * b * h), by the slower of two branches only if the parents' exponents differ.
    {{ overwrite(rescale(receive(sums, 'couplings', 'target_scale', 'noise')), 'level', 'model', 'basis', 'noise') }}

    select beyond into children from ahead;
end
$$;

-- Takes the beliefs from those of these nodes that have no geodesic number. Returns those.
-- Writes the beliefs and the feed.
create function {{ own.forget_unreached }}(model {{ models }}, ids integer [], out forgotten integer [])
language plpgsql as $$
begin
    with stranded as (delete from {{ own.beliefs }} where id = any(ids) and geodesic is null returning id, top),

    announced as ({{ announce('select id, top, null::smallint[] from stranded', 'model.revision', 'model') }})

    select array_agg(id) into forgotten from stranded;
end
$$;
