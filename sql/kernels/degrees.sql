-- The diagonal matrices of a model: the coupling's eigenvalues, and two arrays by id.
--
-- A node's fanout is its number of edges, and its degree the sum of their weights' sizes. The paper's D sums
-- their squares, and is called echoes here. Normalising divides A(s,t) by sqrt(volume(s) * volume(t)).
-- No such weight is stored: the solvers work on x / sqrt(volume), for which the normalised product is (A x) / volume.

-- A node's 1 / sqrt(volume) in a query, with no call unless the condition normalized holds.
{% macro scale_of(id, normalized) %}case when {{ normalized }} then {{ own.scale_of }}({{ id }}) else 1 end{% endmacro %}

-- H = ε Ĥo in its own eigenbasis: an eigenvalue λ for each of the k - 1 components. Then one for each
-- column that is carried; see readout/carried.sql. Reads no table.
create function {{ own.couplings }}(model {{ models }}) returns float8 []
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
    epsilon float8 := model.settings -> 'epsilon';
    scaled float8[] := array[{{ components.each('model.eigenvalues[#] * epsilon') }}];
begin
    return scaled
        {% if carried %}|| array_fill({{ components.size('scaled[#]') }}, '{2}'){% endif %}
        {% if carried and has_priors %}|| scaled{% endif %};
end
$$;

-- Whether a pass over the model's graph takes long enough to be worth saving or sharing. Reads no table.
create function {{ own.is_large }}(model {{ models }}) returns boolean language sql immutable as $$
    select 2 * model.edges + 5 * model.nodes > {{ parallel_from }}
$$;

-- False only if every edge weighs 1. Reads the state. It is a function because, under pinned settings,
-- the penalty on a subquery's scan would swamp the cost of the plan around it.
create function {{ own.is_weighted }}() returns boolean language sql stable parallel safe as $$
    select weighted from {{ own.state }}
$$;

-- Each node's volume: its degree if the graph is normalised, and otherwise 1. Reads the adjacency.
create function {{ own.volumes }}(normalized boolean) returns float8 [] language sql stable {{ pinned }} as $$
    select case
        when normalized
            then array(select case when degree > 0 then degree else 1 end from {{ own.adjacency }} order by id)
        else array_fill(1::float8, array[(select max(id) from {{ own.adjacency }})])
    end
$$;

-- D of Section 5.2: the sum of each node's squared weights. Reads the adjacency.
create function {{ own.echoes }}(normalized boolean) returns float8 [] language plpgsql stable {{ pinned }} as $$
declare
    volumes float8[] := {{ own.volumes }}(normalized);
begin
    return array(
        {% if distributed %}
        select total1 / volumes[node]
        from {{ own.sweep_1 }}(array(select array[1 / volume] from unnest(volumes) as volume), 2)
        order by node
        {% else %}
        select case when weights is null and not normalized then fanout else (
            select coalesce(sum(coalesce(weight * weight, 1) / volumes[neighbour]), 0) / volumes[id]
            from (select {{ entries }}) as edges
        ) end
        from {{ own.adjacency }}
        order by id
        {% endif %}
    );
end
$$;

-- The D of a model's method, which is zero for LinBP*. Null stands for each node's fanout, which a sweep
-- has at hand: that saves a scan, and a copy for each parallel worker in each round.
-- Reads the adjacency and the state.
create function {{ own.echoes_for }}(model {{ models }}) returns float8 [] language sql stable {{ pinned }} as $$
    select case
        when model.settings ->> 'method' <> 'linbp'
            then array_fill(0::float8, array[(select max(id) from {{ own.adjacency }})])
        when (model.settings -> 'normalize')::boolean or {{ own.is_weighted }}()
            then {{ own.echoes }}((model.settings -> 'normalize')::boolean)
    end
$$;

-- One node's 1 / sqrt(degree), or 1 if it has no edge. Reads the adjacency.
create function {{ own.scale_of }}(node integer) returns float8 language plpgsql stable as $$
begin
    return coalesce((select 1 / sqrt(degree) from {{ own.adjacency }} where id = node and degree > 0), 1);
end
$$;

-- One node's entry of D. Reads the adjacency.
create function {{ own.echo_of }}(node integer, normalized boolean) returns float8 language plpgsql stable as $$
begin
    return (
        select coalesce(sum((coalesce(weight, 1) * {{ scale_of('neighbour', 'normalized') }}) ^ 2), 0)
        from (select {{ entries }} from {{ own.list_of }}(node)) as edges
    ) * ({{ scale_of('node', 'normalized') }}) ^ 2;
end
$$;
