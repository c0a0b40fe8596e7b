-- Algorithm 2: from the nodes that have beliefs, reach one geodesic level after another, and give
-- each node the sum of what the level before sends to it.
-- Reads the adjacency; writes the beliefs and geodesic numbers. Returns the last level.

{% from 'planner.sql' import pinned %}
{% from 'sbp/level.sql' import add_up, level_zero, receive, rescale with context %}
{% from 'graph/sweep.sql' import sweep with context %}
{% from 'results/rows.sql' import belief_rows with context %}

-- ids and vectors are level 0. noise is their error, for judging ties; see level.sql.
create function {{ own.single_pass }}(
    model {{ models }}, ids integer [], vectors float8 [], onward boolean, noise float8
) returns integer language plpgsql {{ pinned() }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    basis float8[] := model.basis;
    couplings float8[] := {{ own.couplings }}(model);
    scales float8[];
    fanouts integer[];
    slots integer[];  -- a node's position in its level, or 0 until it is reached
    exponents bigint[];
    level integer := 0;
    level_edges bigint;
    edges_left bigint;
    mixed boolean;
    common_exponent bigint;
    sent float8[];
begin
    if onward then
        select
            array_agg(case when normalized and degree > 0 then 1 / sqrt(degree) else 1 end),
            array_agg(fanout), sum(fanout)
        into scales, fanouts, edges_left
        from (select degree, fanout from {{ own.adjacency }} order by id) as nodes;
        slots := array_fill(0, array[coalesce(cardinality(fanouts), 0)]);
    end if;

    {% set keep_level %}
    select
        array_agg(id), array_agg(array[{{ components.each('x#') }}]), array_agg(exponent),
        sum(fanouts[id]), max(exponent), min(exponent) < max(exponent)
    into ids, vectors, exponents, level_edges, common_exponent, mixed
    {% endset %}
    {{ keep_level }} from ({{ rescale(level_zero()) }}) as seeds;

    while ids is not null loop
        {% set level_rows %}
        select ids[slot] as id, level as geodesic, exponents[slot] as exponent,
            {{ components.each('vectors[slot][#] as x#') }}
        from (select generate_series(1, cardinality(ids)) as slot) as level_nodes
        {% endset %}
        insert into {{ own.beliefs }} {{ belief_rows(level_rows) }};

        edges_left := edges_left - level_edges;
        exit when not onward or edges_left = 0;
        for slot in 1..cardinality(ids) loop
            slots[ids[slot]] := slot;
        end loop;

        -- Line 4. A level pushes along its own edges, at a cost that follows its size alone.
        {% set arrivals %}(
            select
                target,
                coalesce(weight, 1)
                    * case when normalized then scales[ids[slot]] * scales[target] else 1 end as weight,
                exponents[slot] as exponent,
                {{ components.each('vectors[slot][#] as x#') }}
            from (
                select slots[id] as slot, unnest(neighbours) as target, unnest(weights) as weight
                from {{ own.adjacency }}
                where id = any(ids)
            ) as edges
            where slots[target] = 0
        ) as arrivals{% endset %}
        if mixed then
            {{ keep_level }} from ({{ receive(add_up(arrivals, mixed=true)) }} order by id) as reached;
        elsif level_edges < edges_left / 2 + cardinality(slots) then
            {{ keep_level }} from ({{ receive(add_up(arrivals, mixed=false)) }} order by id) as reached;
        else
            -- With few edges left, a sweep of the unreached nodes is cheaper. The last column is
            -- what a node sends in all, and is above 0 even if that is nothing.
            select array_agg(case
                when slot = 0 then array[{{ classes.each('0::float8') }}]
                else array[{{ components.each('scale * vectors[slot][#]') }},
                    scale * {{ components.size('vectors[slot][#]') }} + 1e-200]
            end)
            into sent
            from (
                select case when ids[slots[id]] = id then slots[id] else 0 end as slot, scales[id] as scale
                from (select generate_series(1, cardinality(slots)) as id) as nodes
                offset 0
            ) as senders;
            {% set pulled %}
            select
                id as target, common_exponent as exponent, scales[id] * sum{{ classes | length }} as mass,
                {{ components.each('scales[id] * sum# as sum#') }}
            from ({{ sweep('sent', classes, only='slots[adjacency.id] = 0') }}) as swept
            where sum{{ classes | length }} > 0
            {% endset %}
            {{ keep_level }} from ({{ receive(pulled) }}) as reached;
        end if;
        exit when ids is null;

        level := level + 1;
        if level < 100 or level % 1000 = 0 then
            raise info 'level %', level;
        end if;
    end loop;
    return level;
end
$$;

-- Line 1: the labelled nodes are level 0.
create function {{ own.sbp }}(model {{ models }}) returns integer
language sql {{ pinned() }} as $$
    select {{ own.find_centre }}(model);
    select {{ own.single_pass }}(
        model, array_agg(id), array_agg(array[{{ components.each('x#') }}]), onward => true, noise => 0
    )
    from {{ own.priors }}(model);
$$;
