-- Algorithm 3, ΔSBP for new explicit beliefs. paper/algorithm3_new_labels.sql has it as printed.
-- Its start is here. Lines 3-9 are the same as Algorithm 4's, so both go on in propagate.sql;
-- repair.sql puts the pieces together.

-- ids and vectors are En. Returns the nodes that are due at the next level.
-- Reads the adjacency; writes the beliefs and the feed.
create function {{ own.new_labels }}(model {{ models }}, ids integer [], vectors float8 [], noise float8)
returns table (due integer, due_level integer) language plpgsql {{ pinned }} as $$
begin
    perform {{ own.set_level_zero }}(model, ids, vectors, noise);                         -- A3.1-2
    return query
    select distinct neighbour, 1 from {{ own.neighbours_of }}(ids) as neighbour;          -- A3.5 for i = 1: the search
end
$$;
