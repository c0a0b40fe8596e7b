-- Algorithm 2, SBP: from the nodes that have beliefs, reach one geodesic level after another, and give
-- each node the sum of what the level before sends to it. paper/algorithm2_sbp.sql has it as printed.
--
-- G and B are arrays by id here, and kernels/push.sql says what a level holds.

-- ids and vectors are level 0, and noise is their error, for judging ties. Returns the last level.
-- Reads the adjacency; writes the beliefs, and if an update's id is given, the feed.
create function {{ own.single_pass }}(
    model {{ models }}, ids integer [], vectors float8 [], noise float8, update_id bigint
) returns integer language plpgsql {{ pinned }} as $$
declare
    couplings float8[] := {{ own.couplings }}(model);
    columns integer := cardinality(model.classes);
    volumes float8[] := case when (model.settings -> 'normalize')::boolean then {{ own.volumes }}(true) end;
    fanouts integer[] := array(select fanout from {{ own.adjacency }} order by id);
    edges_left bigint := 2 * model.edges;
    geodesics integer[] := array_fill(-1, array[cardinality(fanouts)]);                   -- G
    beliefs float8[] := array_fill(0::float8, array[cardinality(fanouts), columns]);      -- B
    exponents bigint[] := array_fill(0::bigint, array[cardinality(fanouts)]);
    level record := {{ own.first_level }}(ids, vectors, volumes, fanouts);                -- A2.1
    i integer := 0;
    node integer;
begin
    while level.ids is not null loop                                                      -- A2.3, A2.7
        -- The inserts into G and B of A2.1, A2.4 and A2.5. A kernel would have to copy both arrays.
        ids := level.ids;
        vectors := level.vectors;
        for slot in 1..cardinality(ids) loop
            node := ids[slot];
            geodesics[node] := i;
            for place in 1..columns loop
                beliefs[node][place] := vectors[slot][place];
            end loop;
        end loop;
        for slot in 1..coalesce(cardinality(level.exponents), 0) loop
            exponents[ids[slot]] := level.exponents[slot];
        end loop;
        edges_left := edges_left - level.edges;
        i := i + 1;                                                                       -- A2.2, A2.6
        exit when edges_left = 0;                                                         -- A2.7: all are reached
        if i < 100 or i % 1000 = 0 then
            raise info 'level %', i;
        end if;

        level := {{ own.next_level }}(                                                    -- A2.4-5
            ids, level.edges, level.exponents, edges_left, beliefs, exponents, geodesics,
            couplings, volumes, fanouts, noise
        );
    end loop;
    perform {{ own.store }}(model, beliefs, volumes, geodesics, exponents, noise, update_id);  -- A2.8
    return greatest(0, i - 1);
end
$$;
