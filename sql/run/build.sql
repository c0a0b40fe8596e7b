-- Turns the staged rows into the model's graph: dense ids, neighbour arrays and labels.

{% from 'model/merge.sql' import merge_conflicts, merge_edges, merge_labels, merge_priors with context %}
{% from 'model/numbering.sql' import numbered with context %}

-- name: merge
analyze pg_temp.dbbp_labels, pg_temp.dbbp_priors;
create temporary table dbbp_labelled as
select node, spread, merged.label, classes, beliefs, conflicts.label as conflict, false as is_cleared
from ({{ merge_labels('pg_temp.dbbp_labels') }}) as merged
full join ({{ merge_conflicts('pg_temp.dbbp_labels') }}) as conflicts using (node);
create temporary table dbbp_scored as {{ merge_priors('pg_temp.dbbp_priors') }};

-- name: keep_cleared
-- From the model that is being replaced, unless the new labels have a word on them.
insert into pg_temp.dbbp_labelled
select node, spread, label, classes, beliefs, null, true
from {{ own.labels }} inner join {{ own.nodes }} as nodes using (id)
where is_cleared and classes <@ {{ class_names }}::text []
    and not exists (select 1 from pg_temp.dbbp_labelled as given where given.node = nodes.node);

-- name: nodes
{% for table in tables %}analyze {{ table }} (source, target);{% endfor %}

-- Ids follow the order of the keys, so the order of the input changes no sum.
with {% for column in ('source', 'target') %}
{{ column }}s as materialized (
    select distinct node
    from (
        select {{ column }} as node from {{ staged_edges }} where source <> target and weight is distinct from 0
        {% if not (key.is_text or distributed) %}order by 1{% endif %}  -- numbers sort faster than they hash
    ) as ends
){{ comma(loop) }}
{% endfor %}

insert into {{ own.nodes }} (id, node)
select row_number() over (order by node) as id, node
from (
    select node from sources union select node from targets
    union select node from pg_temp.dbbp_labelled union select node from pg_temp.dbbp_scored
) as mentioned;

-- name: labels
analyze (skip_locked) {{ own.nodes }}, pg_temp.dbbp_labelled (node), pg_temp.dbbp_scored (node);

insert into {{ own.priors }} (id, classes, beliefs)
select nodes.id, scored.classes, scored.beliefs
from pg_temp.dbbp_scored as scored inner join {{ own.nodes }} as nodes on scored.node = nodes.node
order by nodes.id;

with numbered as (
    select nodes.id, labelled.*
    from pg_temp.dbbp_labelled as labelled inner join {{ own.nodes }} as nodes on labelled.node = nodes.node
),

conflicts as (insert into {{ own.conflicts }} (id, label) select id, conflict from numbered where conflict is not null)

insert into {{ own.labels }} (id, spread, label, classes, beliefs, is_cleared)
select id, spread, label, classes, beliefs, is_cleared from numbered where spread is not null order by id;

analyze (skip_locked) {{ own.labels }} (id, label), {{ own.priors }} (id), {{ own.conflicts }} (id);

-- name: is_searchable
select {% if key.is_integer %}bool_and(abs(node::float8) < 2 ^ 53) as searchable from {{ own.nodes }}{% else %}false as searchable{% endif %};

-- name: adjacency
with numbered as ({{ numbered() }}),

{% if weighted %}
pairs as ({{ merge_edges('numbered', duplicates == 'sum') }}),

lists as (
    select
        id,
        sum(weight) as degree,
        array_agg(neighbour) as neighbours,
        case when bool_or(weight <> 1) then array_agg(weight) end as weights
    from (
        select low as id, high as neighbour, weight from pairs
        union all
        select high, low, weight from pairs
        order by id, neighbour
    ) as entries
    group by id
)
{% else %}
-- With no weights to merge, repeated pairs drop out node by node, which takes half the time.
lists as (
    select id, null::float8 as degree, array_agg(distinct neighbour) as neighbours, null::float8 [] as weights
    from (select unnest(array[source, target]) as id, unnest(array[target, source]) as neighbour from numbered) as entries
    group by id
)
{% endif %}

insert into {{ own.adjacency }} (id, fanout, degree, neighbours, weights)
select
    nodes.id,
    coalesce(cardinality(lists.neighbours), 0) as fanout,
    coalesce(lists.degree, cardinality(lists.neighbours), 0) as degree,
    coalesce(lists.neighbours, '{}') as neighbours,
    lists.weights
from {{ own.nodes }} as nodes
left join lists on nodes.id = lists.id
order by nodes.id;

-- name: labelled_classes
select unnest(classes) as class_name, 'labels' as part from {{ own.labels }}
union
select unnest(classes), 'priors' from {{ own.priors }};
