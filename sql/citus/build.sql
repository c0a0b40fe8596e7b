-- run/build.sql's adjacency, for a distributed model. The coordinator sends the nodes' ids to the
-- workers; they pass each edge to the shards of its two ends, and merge the lists there.

{% from 'model/merge.sql' import pair_weight with context %}

{% for near, far in (('source', 'target'), ('target', 'source')) %}
with numbered as materialized (select id, node from {{ own.nodes }})

insert into {{ own.staged_entries }} (id, neighbour, outward, weight)
select near.id, far.id as neighbour, {{ loop.first }} as outward, edges.weight
from {{ own.staged }} as edges
inner join numbered as near on edges.{{ near }} = near.node
inner join numbered as far on edges.{{ far }} = far.node
where edges.source <> edges.target and edges.weight is distinct from 0;
{% endfor %}

-- Sums are sorted, so that both ends get the same weight to the last digit.
insert into {{ own.shards }} (id, fanout, degree, neighbours, weights)
select
    id,
    count(*),
    sum(weight),
    array_agg(neighbour order by neighbour),
    case when bool_or(weight <> 1) then array_agg(weight order by neighbour) end
from (
    select id, neighbour,
        {{ pair_weight(duplicates == 'sum', forward='outward', order='order by weight' if has_weights else '') }} as weight
    from {{ own.staged_entries }}
    group by id, neighbour
) as pairs
group by id;

with sizes as materialized (select id, fanout, degree from {{ own.shards }})

insert into {{ own.adjacency }} (id, fanout, degree, neighbours)
select nodes.id, coalesce(sizes.fanout, 0), coalesce(sizes.degree, 0), '{}'
from {{ own.nodes }} as nodes
left join sizes on nodes.id = sizes.id
order by nodes.id;

insert into {{ own.shards }} select * from {{ own.adjacency }} where fanout = 0;
analyze {{ own.shards }};

with found as materialized (select id from {{ own.shards }} where weights is not null limit 1)

update {{ own.state }} set weighted = exists(select 1 from found);
