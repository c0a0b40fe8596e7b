-- Example 20: the four algorithms on the torus of eight nodes, with the coupling of Fig. 1c and ε = 0.1.
-- The classes 1, 2 and 3 are honest, accomplice and fraudster. Each query shows node 4.

set search_path = paper;

with edges (s, t) as (values (1, 5), (2, 6), (3, 7), (4, 8), (5, 6), (6, 7), (7, 8), (8, 5))

insert into a select s, t, 1 from edges union all select t, s, 1 from edges;
refresh materialized view d;

insert into e select v, c, case when c = v then 2 else -1 end from generate_series(1, 3) as v, generate_series(1, 3) as c;

insert into h
select c1, c2, 0.1 * (share - 1 / 3.0)
from (values
    (1, 1, 0.6), (1, 2, 0.3), (1, 3, 0.1),
    (2, 1, 0.3), (2, 2, 0.0), (2, 3, 0.7),
    (3, 1, 0.1), (3, 2, 0.7), (3, 3, 0.2)
) as coupling (c1, c2, share);

call linbp(20);
select 'LinBP' as after, c, b, b / stddev_pop(b) over () as standardized from b where v = 4 order by c;

-- The paper has -0.069, 1.258 and -1.189.
call sbp();
select 'SBP' as after, c, b, b / stddev_pop(b) over () as standardized from b where v = 4 order by c;

call add_keys();
insert into en values (8, 1, -1), (8, 2, 2), (8, 3, -1);
call new_labels();
select 'node 8 is an accomplice' as after, c, b from b where v = 4 order by c;

insert into an values (1, 4, 1), (4, 1, 1);
call new_edges();
select 'node 4 deals with node 1' as after, c, b from b where v = 4 order by c;
