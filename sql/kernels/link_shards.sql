-- shards.sql's counterpart for the links, in a distributed model of several relations.

{% from 'kernels/sweep.sql' import unpinned with context %}

-- The links of these nodes. Reads their shards.
create function {{ own.links_of }}(ids integer []) returns setof {{ own.links }}
language plpgsql stable {{ unpinned }} as $$
begin
    if cardinality(ids) > 0 then
        return query select * from {{ own.link_shards }} where id = any(ids) order by id;
    end if;
end
$$;

-- The same as ship, for the links that an update has written or deleted.
create function {{ own.ship_links }}(ids integer []) returns void language plpgsql {{ unpinned }} as $$
begin
    delete from {{ own.link_shards }} where id = any(ids);
    insert into {{ own.link_shards }} select * from {{ own.links }} where id = any(ids);
    update {{ own.links }} set neighbours = '{}', relations = '{}', weights = '{}' where id = any(ids);
end
$$;
