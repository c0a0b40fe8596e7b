-- Algorithm 2: from the nodes that have beliefs, reach one geodesic level after another, and give
-- each node the sum of what the level before sends to it.
-- Reads the adjacency; writes the beliefs and geodesic numbers. Returns the last level.

{% from 'planner.sql' import pinned %}
{% from 'graph/lists.sql' import lists with context %}
{% from 'sbp/level.sql' import add_up, level_zero, moderate, receive, rescale with context %}
{% from 'graph/sweep.sql' import with_sweep with context %}
{% set size_column = classes | length %}

{% macro scale(id) %}case when normalized then 1 / sqrt(volumes[{{ id | safe }}]) else 1 end{% endmacro %}

-- Rows (id, exponent, x1, x2, ...) -> the variables of one level. Its vectors are what a node
-- sends, and their last column is how much in all, which is above 0 even if that is nothing.
-- Most levels can keep the exponent of the one before, so a level is first computed without rescaling.
-- If that leaves a vector of extreme size, the level is computed again, with it.
{% macro keep_level(rows, rescaled) %}
select
    array_agg(id),
    array_agg(array[
        {{ components.each('x# * ' ~ scale('id')) }}, {{ components.size('x#') }} * {{ scale('id') }} + 1e-200
    ]),
    sum(fanouts[id]),
{% if rescaled %}
    min(exponent) is distinct from max(exponent), array_agg(exponent), max(exponent)
into ids, vectors, level_edges, mixed, level_exponents, common_exponent
from ({{ rescale(rows) }}) as reached
{% else %}
    bool_or(not {{ moderate('nullif(' ~ components.size('x#') ~ ', 0)') }}), null
into ids, vectors, level_edges, extreme, level_exponents
from ({{ rows }} offset 0) as reached
{% endif %}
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
    extreme boolean;
    node integer;
    senders integer[];
begin
    {{ keep_level(level_zero(), rescaled=true) }};
    while ids is not null loop
        for slot in 1..cardinality(ids) loop
            node := ids[slot];
            geodesics[node] := level;
            {% for column in classes %}
            beliefs[node][{{ column }}] := vectors[slot][{{ column }}];
            {% endfor %}
        end loop;
        if mixed or common_exponent <> 0 then
            for slot in 1..cardinality(ids) loop
                exponents[ids[slot]] := coalesce(level_exponents[slot], common_exponent);
            end loop;
        end if;
        edges_left := edges_left - level_edges;
        exit when edges_left = 0;
        senders := ids;

        -- Line 4. A level pushes along its own edges, at a cost that follows its size alone.
        {% set arrivals %}(
            select target, coalesce(weight, 1) as weight, exponent, size, {{ components.each('x#') }}
            from (
                select unnest(neighbours) as target, unnest(weights) as weight, *
                from (
                    select
                        neighbours, weights,
                        case when {{ components.size('beliefs[id][#]') }} > 0 then exponents[id] end as exponent,
                        {{ components.size('beliefs[id][#]') }} as size,
                        {{ components.each('beliefs[id][#] as x#') }}
                    from {{ lists('senders') }}
                    offset 0
                ) as sending
            ) as edges
            where geodesics[target] < 0
        ) as arrivals{% endset %}
        if not mixed and level_edges < {% if not distributed %}edges_left / 4 + {% endif %}node_count / 2 then
            {{ keep_level(receive(add_up(arrivals, mixed=false), scale('target')), rescaled=false) }};
        elsif not mixed then
            -- With few edges left, a sweep of the unreached nodes is cheaper; and it keeps the edges of
            -- a large level on their shards.
            {% call(swept) with_sweep('beliefs', classes, 'geodesics[adjacency.id] < 0') %}
            {% set pulled %}
            select
                id as target, common_exponent as exponent, sum{{ size_column }} as mass, {{ components.each('sum#') }}
            from ({{ swept }}) as swept
            where sum{{ size_column }} > 0
            {% endset %}
            {{ keep_level(receive(pulled, scale('target')), rescaled=false) }}
            {% endcall %};
        end if;
        if mixed or extreme then
            {{ keep_level(receive(add_up(arrivals, mixed=true), scale('target')), rescaled=true) }};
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
