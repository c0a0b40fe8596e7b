-- Algorithm 4 (ΔSBP for new edges). Reads An and H; updates A, B and G.
-- "!" inserts a row or replaces the one that is there. Bn is not kept: its rows go straight to B.
-- Line 6 prints B'n once, where it means Bn.
--
-- The paper prints the guard of lines 2 and 5 as gt < gs, which never ends on an edge between equal
-- levels. This is the guard of Appendix C's text, gt <= gs.

create procedure paper.new_edges() language plpgsql set search_path = paper as $$
begin
    -- 1: !A(s, t, w) :- An(s, t, w)
    insert into a select s, t, w from an on conflict (s, t) do update set w = excluded.w;

    -- 2: Gn(t, min(gs + 1)) :- G(s, gs), An(s, t, _), not (G(t, gt), gt <= gs)
    --    !G(v, g) :- Gn(v, g)
    create unlogged table gn as
    select an.t as v, min(parent.g + 1) as g
    from g as parent inner join an on parent.v = an.s
    where not exists (select 1 from g where g.v = an.t and g.g <= parent.g)
    group by an.t;
    analyze gn;
    insert into g select v, gn.g from gn on conflict (v) do update set g = excluded.g;

    -- 3: Bn(t, c2, sum(w * b * h)) :- Gn(t, g), A(s, t, w), B(s, c1, b), G(s, g - 1), H(c1, c2, h)
    --    !B(v, c, b) :- Bn(v, c, b)
    insert into b
    select a.t, h.c2, sum(a.w * b.b * h.h)
    from gn as child
    inner join a on child.v = a.t
    inner join b on a.s = b.v
    inner join g as parent on a.s = parent.v and parent.g = child.g - 1
    inner join h on b.c = h.c1
    group by a.t, h.c2
    on conflict (v, c) do update set b = excluded.b;

    -- 4: repeat
    loop
        -- 5: G'n(t, min(gs + 1)) :- Gn(s, gs), A(s, t, _), not (G(t, gt), gt <= gs)
        --    !G(v, g) :- G'n(v, g)
        create unlogged table gn_next as
        select a.t as v, min(parent.g + 1) as g
        from gn as parent inner join a on parent.v = a.s
        where not exists (select 1 from g where g.v = a.t and g.g <= parent.g)
        group by a.t;
        analyze gn_next;
        insert into g select v, gn_next.g from gn_next on conflict (v) do update set g = excluded.g;

        -- 6: Bn(t, c2, sum(w * b * h)) :- G'n(t, g), A(s, t, w), B(s, c1, b), G(s, g - 1), H(c1, c2, h)
        --    !B(v, c, b) :- Bn(v, c, b)
        insert into b
        select a.t, h.c2, sum(a.w * b.b * h.h)
        from gn_next as child
        inner join a on child.v = a.t
        inner join b on a.s = b.v
        inner join g as parent on a.s = parent.v and parent.g = child.g - 1
        inner join h on b.c = h.c1
        group by a.t, h.c2
        on conflict (v, c) do update set b = excluded.b;

        -- 7: delete Gn and rename G'n to Gn
        drop table gn;
        alter table gn_next rename to gn;

        -- 8: until no more inserts into G'n
        exit when not exists (select 1 from gn);
    end loop;
    -- 9: return B and G
    drop table gn;
end
$$;
