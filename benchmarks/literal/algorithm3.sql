-- name: start
truncate g_new;
insert into g_new select distinct v, 0 from e_new;
analyze g_new;
insert into g table g_new on conflict (v) do update set g = excluded.g;
insert into b table e_new on conflict (v, c) do update set b = excluded.b;

-- name: reach
insert into g_new
select distinct a.t, {i} from g_new join a on g_new.v = a.s
where g_new.g = {i} - 1 and not exists (select 1 from g where g.v = a.t and g.g < {i});

-- name: believe
analyze g_new;
insert into g select * from g_new where g = {i} on conflict (v) do update set g = excluded.g;
insert into b
select a.t, h.c2, sum(a.w * b.b * h.h)
from g_new as child
join a on child.v = a.t
join g as parent on a.s = parent.v
join b on parent.v = b.v
join h on b.c = h.c1
where child.g = {i} and parent.g = {i} - 1
group by 1, 2
on conflict (v, c) do update set b = excluded.b;
