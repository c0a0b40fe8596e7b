-- name: start
drop table if exists b, g;
create unlogged table b as table e;
create unlogged table g as select distinct v, 0 as g from e;
analyze b, g;

-- name: reach
-- Line 4. As a nested loop this anti-join is quadratic, so the driver turns those off.
insert into g
select distinct a.t, {i} from g join a on g.v = a.s
where g.g = {i} - 1 and not exists (select 1 from g as seen where seen.v = a.t);

-- name: believe
analyze g;
create unlogged table b_level as
select a.t, h.c2, sum(a.w * b.b * h.h)
from g as child
join a on child.v = a.t
join g as parent on a.s = parent.v
join b on parent.v = b.v
join h on b.c = h.c1
where child.g = {i} and parent.g = {i} - 1
group by 1, 2;
insert into b table b_level;
drop table b_level;
analyze b;

-- name: index
-- For the updates that follow; not timed.
alter table g add primary key (v);
create index on g (g, v);
alter table b add primary key (v, c);
