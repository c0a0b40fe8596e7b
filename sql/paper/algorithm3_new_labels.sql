-- Algorithm 3 (ΔSBP for new explicit beliefs). Reads En, A and H; updates B and G.
-- "!" inserts a row or replaces the one that is there. Bn is not kept: its rows go straight to B.

create procedure paper.new_labels() language plpgsql set search_path = paper as $$
declare
    i integer;
    inserted boolean;
begin
    -- 1: Gn(v, 0) :- En(v, _, _)
    --    !G(v, 0) :- Gn(v, _)
    create unlogged table gn as select distinct v, 0 as g from en;
    analyze gn;
    insert into g select v, 0 from gn on conflict (v) do update set g = excluded.g;

    -- 2: Bn(v, c, b) :- En(v, c, b)
    --    !B(v, c, b) :- Bn(v, c, b)
    insert into b select v, c, b from en on conflict (v, c) do update set b = excluded.b;

    -- 3: i <- 1
    i := 1;

    -- 4: repeat
    loop
        -- 5: Gn(t, i) :- Gn(s, i - 1), A(s, t, _), not (G(t, gt), gt < i)
        --    !G(v, i) :- Gn(v, i)
        insert into gn
        select distinct a.t, i
        from gn as parent inner join a on parent.v = a.s
        where parent.g = i - 1 and not exists (select 1 from g where g.v = a.t and g.g < i);
        inserted := found;
        analyze gn;
        insert into g select v, i from gn where gn.g = i on conflict (v) do update set g = excluded.g;

        -- 6: Bn(t, c2, sum(w * b * h)) :- Gn(t, i), A(s, t, w), B(s, c1, b), G(s, i - 1), H(c1, c2, h)
        --    !B(v, c, b) :- Bn(v, c, b)
        insert into b
        select a.t, h.c2, sum(a.w * b.b * h.h)
        from gn as child
        inner join a on child.v = a.t
        inner join b on a.s = b.v
        inner join g as parent on a.s = parent.v
        inner join h on b.c = h.c1
        where child.g = i and parent.g = i - 1
        group by a.t, h.c2
        on conflict (v, c) do update set b = excluded.b;

        -- 7: i <- i + 1
        i := i + 1;

        -- 8: until no more inserts into Gn
        exit when not inserted;
    end loop;
    -- 9: return B and G
    drop table gn;
end
$$;
