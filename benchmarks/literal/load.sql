-- The paper's tables, with every index that its algorithms can use. Nothing here is timed.
drop schema if exists literal cascade;
create schema literal;
set search_path = literal, public;
create unlogged table a as
select source as s, target as t, 1::float8 as w from edges union all select target, source, 1 from edges order by 1, 2;
create unique index on a (s, t) include (w);
create index on a (t);
create unlogged table d as select s as v, sum(w * w) as d from a group by s;
create unlogged table e (v integer, c integer, b float8, primary key (v, c));
create unlogged table h (c1 integer, c2 integer, h float8);
create unlogged table e_new (v integer, c integer, b float8);
create unlogged table a_new (s integer, t integer, w float8);
create unlogged table g_new (v integer, g integer);
create unlogged table g_next (v integer, g integer);
create view h2 as
select one.c1, other.c2, sum(one.h * other.h) as h from h as one join h as other on one.c2 = other.c1 group by 1, 2;
