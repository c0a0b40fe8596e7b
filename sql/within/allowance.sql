-- What --within allows. The table bound has it, from one solve of the whole graph to the next.
--
-- Each node may keep a residual of up to limit * sqrt(volume), and the error in a belief is then at most
-- gain * limit. There are two proofs of that. In a normalised graph, x / sqrt(volume) is its source plus λ times
-- an average of its neighbours', so no error there exceeds the largest residual over 1 - λ. That covers the nodes
-- up to some degree, and the work grows with that degree's root. In a small graph it covers all; in a large one, at
-- least the median, and as much more as hubs.sql finds that its hubs need. In any other graph, the errors' length is
-- at most the residuals' over the headroom.

{% from 'kernels/classes.sql' import by_class with context %}
{% set k = classes | length %}

-- The share of the median that is promised, and the share to which the median may fall before it is solved again.
-- What lies between them, and below 1, is room for the error of a sample.
{% set promised, fallen = 0.91, 0.96 %}

-- The share of its limit that a solve may leave in a node, which is not recorded.
{% set left_over = 1 / 32 %}

-- A stored belief may lag behind the solution by what the residuals leave of the error, which spares half of the
-- pushes a write. They leave a share to each node below the proof's degree. Without a degree, this share is kept for it.
{% set lag = 1 / 6 %}

-- The share of the error that a hub's own residual may reach before its belief takes it in.
{% set hubs_own = 1 / 4 %}

-- From the length of a node's error in the components to the most that it can be in one class, with what a solve left.
{% set to_belief = (1 + left_over) * (1 - 1 / k) ** 0.5 %}

{% macro median(size) %}percentile_disc(0.5) within group (order by {{ size }}) filter (where {{ size }} > 0){% endmacro %}

-- The distance between the ids of some 4,000 nodes that stand for all. Reads no table.
create function {{ own.sample_step }}(nodes bigint) returns integer language sql immutable as $$ select nodes / 4000 | 1 $$;

-- Those nodes' rows of a solver's array, as the solution would have them. Reads no table.
create function {{ own.sample_of }}(beliefs float8 [], volumes float8 []) returns float8 []
language sql immutable {{ pinned }} as $$
    select array_agg(array[{{ solved.each('beliefs[id][#] * sqrt(volumes[id])') }}])
    from generate_series(1, cardinality(volumes), {{ own.sample_step }}(cardinality(volumes))) as id
$$;

-- For each column of a solve, the median size of what it is part of: the top belief, the mass, the whole, or
-- the priors that arrive. Nodes that have none do not count. Reads no table.
create function {{ own.medians }}(model {{ models }}, sample float8 []) returns float8 []
language sql immutable {{ pinned }} as $$
    select array[
        {{ components.each('belief') }}
        {% if carried %}, coalesce(mass, belief), coalesce(whole, belief){% endif %}
        {% if carried and has_priors %}, {{ components.each('coalesce(spread, belief)') }}{% endif %}
    ]
    from (
        select
            {{ median('greatest(' ~ classes.each('b#') ~ ')') }} as belief,
            {{ median('sample[slot][' ~ k ~ ']') }} as mass,
            {{ median('sample[slot][' ~ (k + 1) ~ ']') }} as whole,
            {{ median(components.size('sample[slot][' ~ (k + 1) ~ ' + #]')) }} as spread
        from (
            select slot, {{ by_class('model.basis') }}
            from (
                select slot, {{ components.each('sample[slot][#] as x#') }} from {{ series('slot', 'array_length(sample, 1)') }}
            ) as sampled
        ) as by_class
    ) as medians
$$;

-- The median top belief, once these nodes have had these corrections. Reads the bound, the nodes and the solution.
create function {{ own.median_belief }}(model {{ models }}, ids integer [], corrections float8 []) returns float8
language sql stable {{ pinned }} as $$
    select ({{ own.medians }}(model, array(
        select array[{{ components.each('sum(x#)') }}]
        from (
            select id, {{ components.each('vector[#] as x#') }} from {{ own.solution }}
            where id = any(array(select generate_series(1, (select max(id) from {{ own.nodes }}), step) from {{ own.bound }}))
            union all
            select ids[slot], {{ components.each('corrections[slot][#]') }} from {{ series('slot', 'cardinality(ids)') }}
            where (ids[slot] - 1) % (select step from {{ own.bound }}) = 0
        ) as parts
        group by id
    )))[1]
$$;

-- Sets the bound from a sample of a solution, and returns the residual that a solve must reach for it.
-- Where the median is so small that this would ask more than exact updates do, there is no bound, and no result.
-- Reads the adjacency and the state; writes the bound.
create function {{ own.set_bound }}(model {{ models }}, sample float8 [], out goal float8, out resolution float8)
language plpgsql {{ pinned }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    medians float8[] := {{ own.medians }}(model, sample);
    strongest float8 := (select max(abs(coupling)) from unnest({{ own.couplings }}(model)) as coupling);
    state {{ own.state }} := (select stored from {{ own.state }} as stored);
    volumes float8[] := {{ own.volumes }}(normalized);
    graph record;
    degree float8 := (select earlier.degree from {{ own.bound }} as earlier);  -- of this same solve, if any
    reach float8;
    gain float8;
    limits float8[];
begin
    delete from {{ own.bound }};
    select
        count(*) as nodes, sum(volume) as total, min(volume) as least, max(volume) as most,
        percentile_disc(0.5) within group (order by volume) filter (where id % {{ own.sample_step }}(model.nodes) = 0) as usual
    into graph
    from unnest(volumes) with ordinality as nodes (volume, id);
    if normalized and strongest < 1 then
        degree := case
            when degree is not null then degree
            when {{ own.is_large }}(model) then greatest(graph.usual, {{ own.degree_for_hubs }}(volumes, graph.total))
            else 2 * graph.most
        end;
        reach := sqrt(degree);
        gain := 1 / (1 - strongest);
    else  -- the graph may double, and use up half of the headroom
        reach := sqrt(2 * graph.total);
        gain := 2 / nullif(greatest(state.headroom, 0), 0) / {{ 1 - lag }};
    end if;
    gain := reach * gain * {{ to_belief }};
    limits := array(select {{ promised }} * (model.settings -> 'within')::float8 * median / gain from unnest(medians) as median);
    if (limits[1] * reach > 1e-10 * state.largest_label) is not true then
        return;
    end if;

    limits := array(select greatest(one, limits[1] / 10) from unnest(limits) as one);
    resolution := {{ left_over }} * (select min(one) from unnest(limits) as one) * greatest(sqrt(graph.least), reach / sqrt(graph.nodes));
    goal := resolution / sqrt({{ solved | length }});
    insert into {{ own.bound }} values (
        limits, gain, resolution, medians[1], {{ own.sample_step }}(graph.nodes), degree,
        2 * case when degree is null then graph.total else graph.most end, graph.total, graph.most,
        array[{{ components.each('0') }}], array[{{ components.each('0') }}], 0, 0
    );
end
$$;

-- Raises DB001 if the bound's premises go with these corrections. That must be known before they are stored: the
-- solve that follows would write each row a third time, for which its page has no room.
-- Reads the solution, once enough nodes have moved; writes the bound.
create function {{ own.check_bound }}(model {{ models }}, ids integer [], corrections float8 []) returns void
language plpgsql {{ pinned }} as $$
declare
    bound {{ own.bound }};
begin
    update {{ own.bound }} as stored set moved = moved + greatest(cardinality(ids), 1) returning stored.* into bound;
    if bound.most_volume < (case when bound.degree is null then bound.volume else bound.largest_volume end) then
        raise sqlstate 'DB001' using message = 'the graph has outgrown the limits that --within was given';
    elsif bound.moved - bound.checked > model.nodes / 50 then
        update {{ own.bound }} set checked = moved;
        if {{ own.median_belief }}(model, ids, corrections) < {{ fallen }} * bound.median then
            raise sqlstate 'DB001' using message = 'the median belief has fallen, and with it what --within allows';
        end if;
    end if;
end
$$;

-- How far a stored belief can be from the exact one, the median that this is to be held against, and the
-- degree up to which it is proven, or null for all. No row without a bound. Reads the bound and the solution.
create function {{ own.error_bound }}(model {{ models }}) returns table (belief float8, median_belief float8, degree float8)
language sql stable {{ pinned }} as $$
    select
        limits[1] * gain * case when moved = 0 then {{ left_over / (1 + left_over) }} else 1 end,
        {{ own.median_belief }}(model, null, null),
        case when largest_volume > bound.degree then bound.degree end
    from {{ own.bound }} as bound
$$;
