-- run/build.sql's adjacency and model/links.sql's links, for a distributed model. The coordinator sends the nodes' ids
-- to the workers; they pass each edge to the shards of its two ends, and merge the lists there.

{% from 'model/merge.sql' import link_sizes, pair_weight, stored_pairs with context %}

-- Rows (id, neighbour, relation, weight). Sums are sorted, so that both ends get the same weight to the last digit.
{% macro pairs(summed, has_weights) %}(
    select id, neighbour, relation, {{ pair_weight(summed, forward='outward', order='order by weight' if has_weights else '') }} as weight
    from {{ own.staged_entries }}
    group by id, neighbour, relation
) as pairs{% endmacro %}

-- name: entries
{% for table in tables %}
{% for near, far in (('source', 'target'), ('target', 'source')) %}
with numbered as materialized (select id, node from {{ own.nodes }})

insert into {{ own.staged_entries }} (id, neighbour, relation, outward, weight)
select near.id, far.id as neighbour, array_position({{ relations }}::text [], edges.relation), {{ loop.first }} as outward, edges.weight
from {{ table }} as edges
inner join numbered as near on edges.{{ near }} = near.node
inner join numbered as far on edges.{{ far }} = far.node
where edges.source <> edges.target and edges.weight is distinct from 0;
{% endfor %}
{% endfor %}

-- name: lists
insert into {{ own.shards }} (id, fanout, degree, neighbours, weights)
select
    id,
    count(*),
    sum(weight),
    array_agg(neighbour order by neighbour),
    case when bool_or(weight <> 1) then array_agg(weight order by neighbour) end
from {{ pairs(duplicates == 'sum', has_weights) }}
group by id;

-- name: links
insert into {{ own.link_shards }} (id, neighbours, relations, weights)
select id, {% for column in ('neighbour', 'relation', 'weight') %}array_agg({{ column }} order by neighbour, relation){{ comma(loop) }}{% endfor %}
from {{ pairs(duplicates == 'sum', has_weights) }}
group by id;

with linked as materialized (select id from {{ own.link_shards }})

insert into {{ own.links }} select id, '{}', '{}', '{}' from linked order by id;

with sizes (edges, weights) as materialized ({{ link_sizes(stored_pairs(own.link_shards)) }})

update {{ own.state }} set (link_edges, link_weights) = (select edges, weights from sizes);

-- name: adjacency
-- Once the shards have the lists of the nodes that have any.
delete from {{ own.adjacency }};
delete from {{ own.shards }} where fanout = 0;

with sizes as materialized (select id, fanout, degree from {{ own.shards }})

insert into {{ own.adjacency }} (id, fanout, degree, neighbours)
select nodes.id, coalesce(sizes.fanout, 0), coalesce(sizes.degree, 0), '{}'
from {{ own.nodes }} as nodes
left join sizes on nodes.id = sizes.id
order by nodes.id;

insert into {{ own.shards }} select * from {{ own.adjacency }} where fanout = 0;
analyze {{ own.shards }};
