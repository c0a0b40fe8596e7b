-- The paper's tables, in a schema of their own. A is the graph with each edge in both directions, E the
-- centred explicit beliefs, and H the centred coupling, already scaled by ε. The algorithms make B, the
-- final beliefs, and G, the geodesic numbers.
--
-- The files of this folder are the paper's algorithms as printed, and what dbbp's own SQL must agree with.
-- They need nothing but psql:
--
--     psql -f tables.sql -f algorithm1_linbp.sql -f algorithm2_sbp.sql \
--         -f algorithm3_new_labels.sql -f algorithm4_new_edges.sql -f torus.sql
--
-- They are also the benchmarks' "literal translation". To give that a fair chance, tables are unlogged and
-- analysed as they change, and large results are made by "create table as", which may use parallel workers.

create schema paper;
set search_path = paper;

create unlogged table a (s integer, t integer, w float8, primary key (s, t) include (w));
create index on a (t);
create unlogged table e (v integer, c integer, b float8, primary key (v, c));
create unlogged table h (c1 integer, c2 integer, h float8, primary key (c1, c2));

-- An and En: the new edges, again in both directions, and the new explicit beliefs.
create unlogged table an (like a);
create unlogged table en (like e);

-- Section 5.3. Refresh D after a change of A.
create materialized view d as select s as v, sum(w * w) as d from a group by s;

-- Eq. 20.
create view h2 as
select one.c1, other.c2, sum(one.h * other.h) as h
from h as one inner join h as other on one.c2 = other.c1
group by one.c1, other.c2;

-- The keys that the "!" of Algorithms 3 and 4 needs. Call it once after Algorithm 2.
create procedure add_keys() language plpgsql set search_path = paper as $$
begin
    alter table b add primary key (v, c);
    alter table g add primary key (v);
    create index on g (g, v);
end
$$;
