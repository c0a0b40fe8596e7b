-- Algorithm 2 (SBP): the final beliefs B and the geodesic numbers G. Reads A, E and H; makes B and G.
-- Nested loops are off: they would make line 4's negation quadratic.

create procedure paper.sbp() language plpgsql set search_path = paper set enable_nestloop = off as $$
declare
    i integer;
    inserted boolean;
begin
    -- 1: G(v, 0) :- E(v, _, _)
    --    B(v, c, b) :- E(v, c, b)
    drop table if exists b, g;
    create unlogged table g as select distinct v, 0 as g from e;
    create unlogged table b as select v, c, b from e;
    analyze b, g;

    -- 2: i <- 1
    i := 1;

    -- 3: repeat
    loop
        -- 4: G(t, i) :- G(s, i - 1), A(s, t, _), not G(t, _)
        insert into g
        select distinct a.t, i
        from g as parent inner join a on parent.v = a.s
        where parent.g = i - 1 and not exists (select 1 from g where g.v = a.t);
        inserted := found;

        -- 5: B(t, c2, sum(w * b * h)) :- G(t, i), A(s, t, w), B(s, c1, b), G(s, i - 1), H(c1, c2, h)
        if inserted then
            analyze g;
            create unlogged table b_level as
            select a.t, h.c2, sum(a.w * b.b * h.h) as b
            from g as child
            inner join a on child.v = a.t
            inner join b on a.s = b.v
            inner join g as parent on a.s = parent.v
            inner join h on b.c = h.c1
            where child.g = i and parent.g = i - 1
            group by a.t, h.c2;
            insert into b select * from b_level;
            drop table b_level;
            analyze b;
        end if;

        -- 6: i <- i + 1
        i := i + 1;

        -- 7: until no more inserts into G
        exit when not inserted;
    end loop;
    -- 8: return B and G
end
$$;
