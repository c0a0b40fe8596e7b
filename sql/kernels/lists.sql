-- A, by node: rows of the adjacency with their lists of neighbours and weights.
-- These functions have no settings, so that the planner inlines them. shards.sql has them for Citus.

-- The lists of these nodes. Reads the adjacency.
create function {{ own.lists }}(ids integer []) returns setof {{ own.adjacency }} language sql stable as $$
    select * from {{ own.adjacency }} where id = any(ids)
$$;

-- The list of one node. Reads the adjacency.
create function {{ own.list_of }}(node integer) returns setof {{ own.adjacency }} language sql stable as $$
    select * from {{ own.adjacency }} where id = node
$$;

-- The neighbours of these nodes, some of them repeated. Reads the adjacency.
create function {{ own.neighbours_of }}(ids integer []) returns setof integer language sql stable as $$
    select unnest(neighbours) from {{ own.adjacency }} where id = any(ids)
$$;

-- The links of these nodes, in a model of several relations. Reads the links.
create function {{ own.links_of }}(ids integer []) returns setof {{ own.links }} language sql stable as $$
    select * from {{ own.links }} where id = any(ids)
$$;
