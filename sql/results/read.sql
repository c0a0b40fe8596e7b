-- Reads a model's result.

{% from 'kernels/classes.sql' import unscaled with context %}
{% from 'model/kinds.sql' import shown, untagged with context %}
{% from 'model/merge.sql' import is_unlabelled, label_of with context %}
{% from 'results/scores.sql' import plain_score, tie_score, usual with context %}

-- name: top
select node, class, belief, tied, label, confidence
from {{ view.top }}
where
    true
    {% if node is not none %}and node = {{ node }}::{{ shown_type }}{% endif %}
    {% if class_name is not none %}and class = {{ class_name }}{% endif %}
order by {% if class_name is not none %}belief desc, {% endif %}node, class
limit {{ limit }};

-- name: beliefs
select node, class, belief, standardized
from {{ view.beliefs }}
{% if node is not none %}where node = {{ node }}::{{ shown_type }}{% endif %}
order by node, class
limit {{ limit }};

-- name: rank
-- The best rows are found in one table, and only they pay for their other columns.
-- A model with no read-out may be in format 1, which has no table of scores.
{% set belief = unscaled('beliefs.vector[' ~ place ~ ']', 'beliefs.exponent') %}
with best as materialized (
    {% if kind != kinds.main and carried and readout.ranks %}
    select stored.id, coalesce({{ tie_score('stored.id', 'beliefs') }}, score[{{ place }}]) as score
    from {{ own.scores }} as stored left join {{ own.beliefs }} as beliefs using (id)
    inner join {{ usual() }} on usual.place = {{ place }}
    {% else %}
    select id, {{ 'score[' ~ place ~ ']' if readout.ranks else plain_score('stored', place) }} as score
    from {{ own.scores if readout.ranks else own.beliefs }} as stored
    {% endif %}
    where true
        {% if not labelled %}and {{ is_unlabelled('stored.id') }}{% endif %}
        {% if kind %}and id in (select id from {{ own.nodes }} where starts_with(node, {{ kind.prefix }})){% endif %}
),

-- Those that tie with the last may come before it. "with ties" would sort all rows.
contenders as (
    select * from best
    {% if limit is not none %}
    where score >= (select min(score) from (select score from best order by score desc limit {{ limit }}) as first)
    {% endif %}
),

ranked as (
    select contenders.*, {{ untagged('nodes.node', kind) }} as node, coalesce({{ belief }}, 0) as belief,
        {{ label_of('nodes.id', 'labels.label') }} as label
    from contenders
    inner join {{ own.nodes }} as nodes on contenders.id = nodes.id
    left join {{ own.beliefs }} as beliefs on contenders.id = beliefs.id
    left join {{ own.labels }} as labels on contenders.id = labels.id
    order by score desc, belief desc, node asc
    limit {{ limit }}
)

select
    node, belief, top.class as top_class, top.confidence, label, score,
    {% if readout.calibrated and kind == kinds.main %}(select probability[{{ place }}] from {{ own.scores }} as scores where scores.id = ranked.id)
    {% else %}null::float8{% endif %} as probability
from ranked
cross join lateral (
    select string_agg(class, '|' order by class) as class, max(confidence) as confidence
    from {{ view.top }} as winners
    where {{ 'winners.node = ranked.node' if kind == kinds.main else 'false' }}
) as top
order by score desc, belief desc, node asc;

-- name: class_sizes
-- Place 0 counts the ties.
select case when cardinality(top) = 1 then top[1] else 0 end as place, count(*) as nodes
from {{ own.scores if readout.decides else own.beliefs }}
where top is not null {% if kinds.main %}and id in (select id from {{ own.nodes }} where {{ shown('node') }} is not null){% endif %}
group by 1;

-- name: shown_count
select count(*) as nodes from {{ own.nodes }} where starts_with(node, {{ kinds.main.prefix }});

-- name: find_node
select id from {{ own.nodes }} where {{ shown('node') }} = {{ node }}::{{ shown_type }};

-- name: find_of_any_kind
-- A bare id is of the labels' kind, and any other is written as device:26.
select id from {{ own.nodes }}
where node in ({{ own.key_or_null }}({{ kinds.main.prefix }} || {{ node }}), {{ own.key_or_null }}({{ node }}))
order by node = {{ own.key_or_null }}({{ kinds.main.prefix }} || {{ node }}) desc
limit 1;

-- name: changes
select update_id, changed_at, node, old_class, new_class
from {{ view.changes }}
where
    update_id > {{ since }}
    {% if until is not none %}and update_id <= {{ until }}{% endif %}
    {% if class_name is not none %}and {{ class_name }} = any(new_classes){% endif %}
order by update_id, node
limit {{ limit }};

-- name: alerts
select update_id, raised_at, node, class, rule, event, old_score, new_score
from {{ view.alerts }}
where
    update_id > {{ since }}
    {% if until is not none %}and update_id <= {{ until }}{% endif %}
    {% if class_name is not none %}and class = {{ class_name }}{% endif %}
order by update_id asc, event asc, new_score desc, node asc, rule asc
limit {{ limit }};
