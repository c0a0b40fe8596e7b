-- Algorithm 1 (LinBP): the final beliefs B after l rounds. Reads A, E, H, D and H2; makes B.
-- The paper prints D(v, d) in V2, where it means D(s, d).

create procedure paper.linbp(l integer) language plpgsql set search_path = paper as $$
begin
    -- 1: B(s, c, b) :- E(s, c, b)
    drop table if exists b;
    create unlogged table b as select v, c, b from e;

    -- 2: for i <- 1 to l
    for i in 1..l loop
        analyze b;
        create unlogged table b_next as

        -- 3: V1(t, c2, sum(w * b * h)) :- A(s, t, w), B(s, c1, b), H(c1, c2, h)
        with v1 (v, c, b) as (
            select a.t, h.c2, sum(a.w * b.b * h.h)
            from a inner join b on a.s = b.v inner join h on b.c = h.c1
            group by a.t, h.c2
        ),

        -- 3: V2(s, c2, sum(d * b * h)) :- D(s, d), B(s, c1, b), H2(c1, c2, h)
        v2 (v, c, b) as (
            select d.v, h2.c2, sum(d.d * b.b * h2.h)
            from d inner join b on d.v = b.v inner join h2 on b.c = h2.c1
            group by d.v, h2.c2
        )

        -- 4: B(v, c, b1 + b2 - b3) :- E(v, c, b1), V1(v, c, b2), V2(v, c, b3)
        -- As in footnote 15, a union stands for the join, so that a missing row counts as 0.
        select v, c, sum(b) as b
        from (select v, c, b from e union all select v, c, b from v1 union all select v, c, -b from v2) as terms
        group by v, c;

        drop table b;
        alter table b_next rename to b;
    end loop;
end
$$;
