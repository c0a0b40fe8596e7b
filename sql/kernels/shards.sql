-- In place of lists.sql, for a distributed model: all that its algorithms ask of the shards.

{% from 'kernels/sweep.sql' import shard_sweep, unpinned with context %}
{% for columns in widths %}{{ shard_sweep(columns) }}{% endfor %}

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

-- All lists, or in a model of several relations all links, for a comparison with the sources. Reads the shards.
create function {{ own.all_lists }}() returns setof {{ own.links if relations else own.adjacency }}
language plpgsql stable {{ unpinned }} as $$
begin
    return query select * from {{ own.link_shards if relations else own.shards }};
end
$$;
