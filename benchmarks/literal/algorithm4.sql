-- The guard is that of Appendix C's text: as printed, it never ends on an edge between equal levels.

-- name: start
insert into a table a_new on conflict (s, t) do update set w = excluded.w;
truncate g_next;

-- name: seed
insert into g_next
select a_new.t, min(parent.g + 1) from g as parent join a_new on parent.v = a_new.s
where not exists (select 1 from g where g.v = a_new.t and g.g <= parent.g)
group by 1;

-- name: believe
analyze g_next;
insert into g table g_next on conflict (v) do update set g = excluded.g;
insert into b
select a.t, h.c2, sum(a.w * b.b * h.h)
from g_next as child
join a on child.v = a.t
join g as parent on a.s = parent.v and parent.g = child.g - 1
join b on parent.v = b.v
join h on b.c = h.c1
group by 1, 2
on conflict (v, c) do update set b = excluded.b;
truncate g_new;
insert into g_new table g_next;
truncate g_next;
analyze g_new;

-- name: reach
insert into g_next
select a.t, min(parent.g + 1) from g_new as parent join a on parent.v = a.s
where not exists (select 1 from g where g.v = a.t and g.g <= parent.g)
group by 1;
