-- A model of several relations keeps each one's edges in its links. A is their sum, each times its multiplier.

{% from 'model/numbering.sql' import numbered with context %}
{% from 'model/merge.sql' import combined_weight, merge_edges with context %}

-- name: build
-- From the staged rows.
with numbered as (
    select source, target, weight, array_position({{ relations }}::text [], relation)::smallint as relation
    from ({{ numbered() }}) as edges
),

pairs as ({{ merge_edges('numbered', duplicates == 'sum') }})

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
delete from {{ own.adjacency }};

insert into {{ own.adjacency }} (id, fanout, degree, neighbours, weights)
select nodes.id, list.*
from {{ own.nodes }} as nodes
left join {{ own.links }} as links on nodes.id = links.id
cross join lateral (
    select
        count(*) as fanout, coalesce(sum(abs(weight)), 0) as degree, coalesce(array_agg(neighbour), '{}') as neighbours,
        case when bool_or(weight <> 1) then array_agg(weight) end as weights
    from (
        select neighbour, {{ combined_weight(multipliers) }} as weight
        from (select {{ entries }}, unnest(links.relations) as relation) as entries
        group by neighbour
        order by neighbour
    ) as pairs
    where weight <> 0
) as list
order by nodes.id;

update {{ own.state }} set weighted = exists(select 1 from {{ own.adjacency }} where weights is not null);

-- name: sizes
select relation as place, count(*) / 2 as edges, sum(weight) / 2 as weight
from (select unnest(relations) as relation, unnest(weights) as weight from {{ own.links }}) as entries
group by relation;
