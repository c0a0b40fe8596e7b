-- What the staged rows say of the columns that dbbp picked; see sources/guesses.py.

{% macro as_text(column) %}{{ column }}::text collate "default"{% endmacro %}

-- name: ends
-- Of so many edges. ids and labelled are by end; named_weights counts the weights that are also ids.
with sample as materialized (
    select {{ as_text('source') }} as source, {{ as_text('target') }} as target, {{ as_text('weight') }} as weight
    from {{ staged }}
    limit {{ most }}
),

known as materialized (
    select {% if has_labels %}{{ as_text('node') }} as node from pg_temp.dbbp_labels{% else %}null::text as node{% endif %}
),

spread as (
    select
        sum(as_source) as sources, sum(as_target) as targets, bool_or(is_known) as is_known, bool_or(is_weight) as is_weight
    from (
        select source as node, 1 as as_source, 0 as as_target, false as is_known, false as is_weight from sample
        union all
        select target, 0, 1, false, false from sample
        union all
        select node, 0, 0, true, false from known
        union all
        select weight, 0, 0, false, true from sample
    ) as mentions
    where node is not null
    group by node
)

select
    coalesce(sum(sources), 0)::bigint as edges,
    array[count(*) filter (where sources > 0), count(*) filter (where targets > 0)] as ids,
    array[bool_or(sources > 0 and is_known), bool_or(targets > 0 and is_known)] as labelled,
    bool_or(sources > 0 and targets > 0) as meet,
    count(*) filter (where is_weight) as weights,
    count(*) filter (where is_weight and (is_known or sources + targets > 0)) as named_weights
from spread;

-- name: shared_ids
select count(*) as nodes, min({{ as_text('source') }}) as example
from (select source from {{ staged }} intersect select target from {{ staged }}) as shared;

-- name: labelled
select count(distinct node) as nodes from pg_temp.dbbp_labels where class <> '';
