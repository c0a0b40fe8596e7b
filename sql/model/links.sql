-- A model of several relations keeps each one's edges in its links. A is their sum, each times its multiplier.
-- A node's links are in the order of their neighbours, and then of their relations.

{% from 'model/numbering.sql' import numbered with context %}
{% from 'model/merge.sql' import combined_weight, link_sizes, merge_edges, stored_pairs with context %}

-- name: build
-- From the staged rows.
with pairs as materialized ({{ merge_edges('(' ~ numbered() ~ ')', duplicates == 'sum') }}),

sized as (update {{ own.state }} set (link_edges, link_weights) = ({{ link_sizes('pairs') }}))

insert into {{ own.links }} (id, neighbours, relations, weights)
select id, array_agg(neighbour), array_agg(relation), array_agg(weight)
from (
    select low as id, high as neighbour, relation, weight from pairs
    union all
    select high, low, relation, weight from pairs
    order by id, neighbour, relation
) as entries
group by id;

-- name: combine
{% set lists, links = (own.shards, own.link_shards) if distributed else (own.adjacency, own.links) %}
delete from {{ lists }};

insert into {{ lists }} (id, fanout, degree, neighbours, weights)
select nodes.id, list.*
from {% if distributed %}{{ links }} as nodes{% else %}{{ own.nodes }} as nodes left join {{ links }} using (id){% endif %}
cross join lateral (
    select
        count(*) as fanout, coalesce(sum(abs(weight)), 0) as degree, coalesce(array_agg(neighbour), '{}') as neighbours,
        case when bool_or(weight <> 1) then array_agg(weight) end as weights
    from (
        select neighbour, {{ combined_weight(multipliers) }} as weight
        from (select {{ entries }}, unnest(relations) as relation order by 1, 3) as entries
        group by neighbour
        order by neighbour
    ) as pairs
    where weight <> 0
) as list
{% if not distributed %}order by nodes.id{% endif %};

-- name: sizes
-- Format 2 did not keep them.
{% if format < 3 %}
select * from ({{ link_sizes(stored_pairs(own.links)) }}) as sizes (link_edges, link_weights);
{% else %}
select link_edges, link_weights from {{ own.state }};
{% endif %}
