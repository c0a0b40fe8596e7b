-- How many nodes lie at each distance from the nearest label, whatever the method.

-- Reads the adjacency and the labels.
create function {{ own.distances }}() returns table (distance integer, nodes integer)
language plpgsql stable {{ pinned }} as $$
declare
    seen boolean[] := array_fill(false, array[(select max(id) from {{ own.adjacency }})]);
    frontier integer[] := array(select id from {{ own.labels }});
    node integer;
begin
    distance := 0;
    while cardinality(frontier) > 0 loop
        nodes := cardinality(frontier);
        return next;
        foreach node in array frontier loop seen[node] := true; end loop;
        frontier := array(select distinct near from {{ own.neighbours_of }}(frontier) as near where not seen[near]);
        distance := distance + 1;
    end loop;
end
$$;
