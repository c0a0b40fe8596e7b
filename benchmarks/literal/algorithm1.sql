-- name: start
drop table if exists b;
create unlogged table b as table e;
analyze b;

-- name: round
-- Lines 3-4, with footnote 15's union. "create table as" may use parallel workers; insert may not.
create unlogged table b_next as
select v, c, sum(b) as b
from (
    table e
    union all
    select a.t, h.c2, sum(a.w * b.b * h.h) from a join b on a.s = b.v join h on b.c = h.c1 group by 1, 2
    union all
    select d.v, h2.c2, -sum(d.d * b.b * h2.h) from d join b on d.v = b.v join h2 on b.c = h2.c1 group by 1, 2
) as terms
group by v, c;
drop table b;
alter table b_next rename to b;
analyze b;
