-- The push: from one level of Algorithm 2 to the next, with all beliefs in arrays.
--
-- A level is a record. ids are its nodes, and edges the number of their edges. vectors are what they send; the
-- last column is a vector's size, and never 0, since that means unreached. exponents are their powers of two,
-- or null if all are 0. volumes is null unless the graph is normalised.

{% from 'kernels/levels.sql' import add_up, as_rows, moderate, receive, rescale with context %}
{% from 'kernels/sweep.sql' import size_column, sweep with context %}
{% set results = 'out ids integer [], out vectors float8 [], out edges bigint, out exponents bigint []' %}
{% set size = classes | length %}

{% macro scale(id, volumes) %}coalesce(1 / sqrt({{ volumes }}[{{ id }}]), 1){% endmacro %}

-- Aggregates rows (id, x1, x2, ...) into a level's ids, vectors and edges.
{% macro gathered(volumes, fanouts) %}
array_agg(id),
array_agg(array[
    {{ components.each('x# * ' ~ scale('id', volumes)) }}, {{ components.size('x#') }} * {{ scale('id', volumes) }} + {{ negligible }}
]),
sum({{ fanouts }}[id])
{% endmacro %}

-- A vector of zeros has no exponent of its own, and takes the level's largest.
{% set gathered_exponents %}
case when min(exponent) <> 0 or max(exponent) <> 0 then array_replace(array_agg(exponent), null, max(exponent)) end
{% endset %}

-- Makes a level of nodes and their beliefs. Reads no table.
create function {{ own.first_level }}(
    nodes integer [], beliefs float8 [], volumes float8 [], fanouts integer [], {{ results }}
) language sql immutable {{ pinned }} as $$
    select {{ gathered('volumes', 'fanouts') }}, {{ gathered_exponents }}
    from ({{ rescale(as_rows('nodes', 'beliefs')) }}) as reached
$$;

-- Algorithm 2, lines 4-5: the level after that of the senders, with null ids if there is none.
-- beliefs, all_exponents and geodesics hold B and G so far, by id; G is -1 for a node that is not reached.
-- sent_exponents are the senders' own. Reads the adjacency and the state.
create function {{ own.next_level }}(
    senders integer [], sent_edges bigint, sent_exponents bigint [], edges_left bigint,
    beliefs float8 [], all_exponents bigint [], geodesics integer [],
    couplings float8 [], volumes float8 [], fanouts integer [], noise float8, {{ results }}
) language plpgsql stable as $$
declare
    shared_exponent bigint := coalesce(sent_exponents[1], 0);
    -- Most levels can keep the exponent of the one before, so a level is first computed without rescaling.
    rescaling boolean := shared_exponent <> any(sent_exponents) is true;
begin
    {% set extreme %}bool_or(not {{ moderate('nullif(' ~ components.size('x#') ~ ', 0)') }}){% endset %}
    {% set pushed %}
    select target, coalesce(weight, 1) as weight, exponent, size, {{ components.each('x#') }}
    from (
        select unnest(neighbours) as target, unnest(weights) as weight, *
        from (
            select
                neighbours, weights,
                case when {{ components.size('beliefs[id][#]') }} > 0 then all_exponents[id] end as exponent,
                {{ components.size('beliefs[id][#]') }} as size, {{ components.each('beliefs[id][#] as x#') }}
            from {{ own.lists }}(senders)  -- G(s, i - 1), A(s, t, w), B(s, c1, b)
            {{ fence }}
        ) as sending
    ) as arrivals
    where geodesics[target] < 0  -- not G(t, _)
    {% endset %}
    {% set pulled %}
    select id as target, shared_exponent as exponent, sum{{ size }} as mass, {{ components.each('sum#') }}
    from {{ sweep('beliefs', classes, 'false', 'geodesics[adjacency.id] < 0', unsigned=size_column) }}
    where sum{{ size }} > 0
    {% endset %}
    {% set scale_of_target = scale('target', 'volumes') %}
    if not rescaling
        and sent_edges < {{ 0 if distributed else cost.swept_edge }} * edges_left + {{ cost.swept_node }} * cardinality(fanouts)
    then
        -- The senders push along their own edges, at a cost that follows their number alone.
        select {{ gathered('volumes', 'fanouts') }}, {{ extreme }} into ids, vectors, edges, rescaling
        from ({{ receive(add_up(pushed, false), 'couplings', scale_of_target, 'noise') }} {{ fence }}) as reached;
    elsif not rescaling then
        -- With few edges left, a sweep of the unreached nodes is cheaper; and it leaves edges on their shards.
        select {{ gathered('volumes', 'fanouts') }}, {{ extreme }} into ids, vectors, edges, rescaling
        from ({{ receive(pulled, 'couplings', scale_of_target, 'noise') }} {{ fence }}) as reached;
    end if;
    if rescaling then
        select {{ gathered('volumes', 'fanouts') }}, {{ gathered_exponents }} into ids, vectors, edges, exponents
        from ({{ rescale(receive(add_up(pushed, true), 'couplings', scale_of_target, 'noise')) }}) as reached;
    elsif shared_exponent <> 0 and ids is not null then
        exponents := array_fill(shared_exponent, array[cardinality(ids)]);
    end if;
end
$$;

-- The beliefs of fixed rounds, with those of an extreme size as a vector and a power of two. Reads no table.
create function {{ own.moderated }}(inout beliefs float8 [], out exponents bigint [])
language plpgsql immutable {{ pinned }} as $$
declare
    node record;
begin
    exponents := array_fill(0, array[array_length(beliefs, 1)]);
    {% set extreme %}
    select id, 0 as exponent, {{ components.each('beliefs[id][#] as x#') }}
    from {{ series('id', 'array_length(beliefs, 1)') }}
    where not {{ moderate('nullif(beliefs[id][' ~ size ~ '], 0)') }}
    {% endset %}
    for node in {{ rescale(extreme) }} loop
        exponents[node.id] := node.exponent;
        {{ components.each('beliefs[node.id][#] := node.x#;', '\n') }}
    end loop;
end
$$;
