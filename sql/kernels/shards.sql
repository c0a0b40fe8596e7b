-- In place of lists.sql, for a distributed model: all that its algorithms ask of the shards. Citus plans
-- only with the values of parameters at hand, so these undo the pinned generic plans of their callers.

{% from 'kernels/sweep.sql' import edge_sums with context %}
{% set unpinned %}
set search_path = pg_catalog, pg_temp set plan_cache_mode = force_custom_plan
set enable_seqscan = on set enable_hashjoin = on
{% endset %}

-- A x on the shards, with each weight raised to a power of 0, 1 or 2: one function for each width of x.
-- As a materialised CTE, x goes to each worker once, in binary. As a parameter it would go to each
-- shard once for each column, as text, which takes five times as long.
{% for columns in widths %}
create function {{ own['sweep_' ~ columns | length] }}(x float8 [], power integer)
returns table (node integer, {{ columns.each('total# float8') }})
language plpgsql stable {{ unpinned }} as $$
begin
    {% for weight in (none, 'weight', 'weight * weight') %}
    {{ 'if' if loop.first else 'elsif' }} power = {{ loop.index0 }} then
        return query
        with given as materialized (select x as vector)

        select adjacency.id, sums.*
        from (select *, (select vector from given) as vector from {{ own.shards }}) as adjacency
        cross join lateral ({{ edge_sums('adjacency', 'vector', columns, weight) }}) as sums;
    {% endfor %}
    end if;
end
$$;
{% endfor %}

-- The lists of these nodes. Reads the shards.
create function {{ own.lists }}(ids integer []) returns setof {{ own.adjacency }}
language plpgsql stable {{ unpinned }} as $$
begin
    ids := array(select distinct unnest(ids));
    if cardinality(ids) > 0 then
        -- Shards answer in any order, which would change the last digit of a sum.
        return query select * from {{ own.shards }} where id = any(ids) order by id;
    end if;
end
$$;

-- The list of one node. Reads the shards.
create function {{ own.list_of }}(node integer) returns setof {{ own.adjacency }} language sql stable as $$
    select * from {{ own.lists }}(array[node])
$$;

-- The neighbours of these nodes. Reads the shards.
create function {{ own.neighbours_of }}(ids integer []) returns setof integer
language plpgsql stable {{ unpinned }} as $$
begin
    return query
    select distinct neighbour
    from (select unnest(neighbours) as neighbour from {{ own.shards }} where id = any(ids)) as near
    order by neighbour;
end
$$;

-- An update writes its new lists into the adjacency. This moves them on to the shards.
create function {{ own.ship }}(ids integer []) returns void language plpgsql {{ unpinned }} as $$
begin
    if cardinality(ids) > 0 then
        insert into {{ own.shards }}
        select * from {{ own.adjacency }} where id = any(ids)
        on conflict (id) do update set
            fanout = excluded.fanout, degree = excluded.degree,
            neighbours = excluded.neighbours, weights = excluded.weights;
        update {{ own.adjacency }} set neighbours = '{}', weights = null where id = any(ids);
    end if;
end
$$;
