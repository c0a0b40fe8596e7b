-- The two diagonal matrices of a graph, as arrays by id. Reads the adjacency.
--
-- Normalising divides A(s,t) by sqrt(volume(s) * volume(t)). No such weight is stored: the solvers
-- work on x / sqrt(volume), for which the normalised product is (A x) / volume.

{% from 'planner.sql' import pinned %}
{% from 'graph/lists.sql' import list_of with context %}

-- A node's degree if the graph is normalised, and otherwise 1.
create function {{ own.volumes }}(normalized boolean) returns float8 []
language sql stable {{ pinned() }} as $$
    select case
        when normalized
            then array(select case when degree > 0 then degree else 1 end from {{ own.adjacency }} order by id)
        else array_fill(1::float8, array[(select max(id) from {{ own.adjacency }})])
    end;
$$;

-- D of Section 5.2: the sum of a node's squared weights.
create function {{ own.echoes }}(normalized boolean) returns float8 []
language plpgsql stable {{ pinned() }} as $$
declare
    volumes float8[] := {{ own.volumes }}(normalized);
begin
    {% if distributed %}
    return array(
        select total1 / volumes[node]
        from {{ own.sweep_1 }}(array(select array[1 / volume] from unnest(volumes) as volume), 2)
        order by node
    );
    {% else %}
    return array(
        select case when weights is null and not normalized then fanout else (
            select coalesce(sum(coalesce(weight * weight, 1) / volumes[neighbour]), 0) / volumes[id]
            from (select unnest(neighbours) as neighbour, unnest(weights) as weight) as edges
        ) end
        from {{ own.adjacency }}
        order by id
    );
    {% endif %}
end
$$;

-- The D of a model's method. Null stands for each node's fanout, which a sweep has at hand: that
-- saves a scan, and a copy for each parallel worker in each round.
create function {{ own.echoes_for }}(model {{ models }}) returns float8 []
language sql stable {{ pinned() }} as $$
    select case
        when model.settings ->> 'method' <> 'linbp'
            then array_fill(0::float8, array[(select max(id) from {{ own.adjacency }})])
        when (model.settings -> 'normalize')::boolean or (select weighted from {{ own.state }})
            then {{ own.echoes }}((model.settings -> 'normalize')::boolean)
    end;
$$;

-- For updates: one node's entries of 1 / sqrt(volume) and of D.
create function {{ own.scale_of }}(node integer, normalized boolean) returns float8
language plpgsql stable as $$
begin
    return coalesce((select 1 / sqrt(degree) from {{ own.adjacency }}
        where normalized and id = node and degree > 0), 1);
end
$$;

-- scale_of in a query, without the call where the variable normalized is false.
{% macro scale_of(id) %}case when normalized then {{ own.scale_of }}({{ id | safe }}, true) else 1 end{% endmacro %}

create function {{ own.echo_of }}(node integer, normalized boolean) returns float8
language plpgsql stable as $$
begin
    return (
        select coalesce(sum((coalesce(weight, 1)
            * {{ scale_of('neighbour') }}) ^ 2), 0)
        from (select unnest(neighbours) as neighbour, unnest(weights) as weight from {{ list_of('node') }}) as edges
    ) * {{ own.scale_of }}(node, normalized) ^ 2;
end
$$;
