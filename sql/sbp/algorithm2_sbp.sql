-- Algorithm 2: from the nodes that have beliefs, reach one geodesic level after another, and give
-- each node the sum of what the level before sends to it.
-- Reads the adjacency; writes the beliefs and geodesic numbers. Returns the last level.

{% from 'planner.sql' import pinned %}
{% from 'graph/lists.sql' import lists with context %}
{% from 'sbp/level.sql' import add_up, level_zero, receive, rescale with context %}
{% from 'graph/sweep.sql' import with_sweep with context %}
{% set size_column = classes | length %}

{% macro scale(id) %}case when normalized then 1 / sqrt(volumes[{{ id | safe }}]) else 1 end{% endmacro %}

-- Rows (id, exponent, x1, x2, ...) -> the variables of one level. Its vectors are what a node
-- sends, and their last column is how much in all, which is above 0 even if that is nothing.
{% macro keep_level(rows) %}
select
    array_agg(id),
    array_agg(array[
        {{ components.each('x# * ' ~ scale('id')) }}, {{ components.size('x#') }} * {{ scale('id') }} + 1e-200
    ]),
    array_agg(exponent), sum(fanouts[id]), max(exponent), min(exponent) < max(exponent)
into ids, vectors, level_exponents, level_edges, common_exponent, mixed
from ({{ rows }}) as reached
{% endmacro %}

-- ids and vectors are level 0. noise is their error, for judging ties; see level.sql.
create function {{ own.single_pass }}(model {{ models }}, ids integer [], vectors float8 [], noise float8)
returns integer language plpgsql {{ pinned() }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    couplings float8[] := {{ own.couplings }}(model);
    volumes float8[] := case when normalized then {{ own.volumes }}(true) end;
    fanouts integer[] := array(select fanout from {{ own.adjacency }} order by id);
    node_count integer := cardinality(fanouts);
    edges_left bigint := 2 * model.edges;
    beliefs float8[] := array_fill(0::float8, array[node_count, {{ size_column }}]);
    exponents bigint[] := array_fill(0::bigint, array[node_count]);
    geodesics integer[] := array_fill(-1, array[node_count]);
    level integer := 0;
    level_exponents bigint[];
    level_edges bigint;
    common_exponent bigint;
    mixed boolean;
    node integer;
begin
    {{ keep_level(rescale(level_zero())) }};
    while ids is not null loop
        for slot in 1..cardinality(ids) loop
            node := ids[slot];
            geodesics[node] := level;
            {% for column in classes %}
            beliefs[node][{{ column }}] := vectors[slot][{{ column }}];
            {% endfor %}
        end loop;
        if level_exponents <@ '{0}' is not true then
            for slot in 1..cardinality(ids) loop
                exponents[ids[slot]] := level_exponents[slot];
            end loop;
        end if;
        edges_left := edges_left - level_edges;
        exit when edges_left = 0;

        -- Line 4. A level pushes along its own edges, at a cost that follows its size alone.
        {% set arrivals %}(
            select
                target,
                coalesce(weight, 1) * {{ scale('target') }} as weight,
                exponents[source] as exponent,
                {{ components.each('beliefs[source][#] as x#') }}
            from (
                select id as source, unnest(neighbours) as target, unnest(weights) as weight
                from {{ lists('ids') }}
            ) as edges
            where geodesics[target] < 0
        ) as arrivals{% endset %}
        if mixed then
            {{ keep_level(receive(add_up(arrivals, mixed=true))) }};
        elsif level_edges < {% if not distributed %}edges_left / 4 + {% endif %}node_count / 2 then
            {{ keep_level(receive(add_up(arrivals, mixed=false))) }};
        else
            -- With few edges left, a sweep of the unreached nodes is cheaper; and it keeps the edges of
            -- a large level on their shards.
            {% call(swept) with_sweep('beliefs', classes, 'geodesics[adjacency.id] < 0') %}
            {% set pulled %}
            select
                id as target, common_exponent as exponent, sum{{ size_column }} * {{ scale('id') }} as mass,
                {{ components.each('sum# * ' ~ scale('id') ~ ' as sum#') }}
            from ({{ swept }}) as swept
            where sum{{ size_column }} > 0
            {% endset %}
            {{ keep_level(receive(pulled)) }}
            {% endcall %};
        end if;
        exit when ids is null;

        level := level + 1;
        if level < 100 or level % 1000 = 0 then
            raise info 'level %', level;
        end if;
    end loop;
    perform {{ own.store }}(model, beliefs, volumes, geodesics, exponents, noise);
    return level;
end
$$;

-- Line 1: the labelled nodes are level 0.
create function {{ own.sbp }}(model {{ models }}) returns integer
language sql {{ pinned() }} as $$
    select {{ own.find_centre }}(model);
    delete from {{ own.solution }};
    select {{ own.single_pass }}(model, array_agg(id), array_agg(array[{{ components.each('x#') }}]), noise => 0)
    from {{ own.priors }}(model);
$$;
