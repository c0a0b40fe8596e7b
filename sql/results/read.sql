-- Reads a model's result.

{% from 'kernels/classes.sql' import unscaled with context %}

-- name: top
select node, class, belief, tied, label, confidence
from {{ view.top }}
where
    true
    {% if node is not none %}and node = {{ node }}::{{ key_type }}{% endif %}
    {% if class_name is not none %}and class = {{ class_name }}{% endif %}
order by {% if class_name is not none %}belief desc, {% endif %}node, class
limit {{ limit }};

-- name: beliefs
select node, class, belief, standardized
from {{ view.beliefs }}
{% if node is not none %}where node = {{ node }}::{{ key_type }}{% endif %}
order by node, class
limit {{ limit }};

-- name: rank
-- Ranks first, so that only the chosen rows pay for their other columns. SBP's beliefs compare only
-- within a level: as ε shrinks, a nearer node outweighs every farther one (Theorem 19).
select ranked.node, ranked.belief, top.class as top_class, top.confidence, ranked.label
from (
    select
        case when (select settings ->> 'method' from {{ models }} where name = {{ name }}) = 'sbp'
            then sign(beliefs.vector[{{ place }}]) / (1 + beliefs.geodesic)
        end as nearness,
        {{ unscaled('beliefs.vector[' ~ place ~ ']', 'beliefs.exponent') }} as belief,
        nodes.node,
        labels.label
    from {{ own.beliefs }} as beliefs
    inner join {{ own.nodes }} as nodes on beliefs.id = nodes.id
    left join {{ own.labels }} as labels on beliefs.id = labels.id
    {% if not labelled %}where labels.id is null{% endif %}
    order by 1 desc, 2 desc, 3 asc
    limit {{ limit }}
) as ranked
cross join lateral (
    select string_agg(class, '|' order by class) as class, max(confidence) as confidence
    from {{ view.top }} as winners
    where winners.node = ranked.node
) as top
order by ranked.nearness desc, ranked.belief desc, ranked.node asc;

-- name: has_node
select exists(select 1 from {{ own.nodes }} where node = {{ node }}::{{ key_type }}) as found;

-- name: changes
select update_id, changed_at, node, old_class, new_class
from {{ view.changes }}
where
    update_id > {{ since }}
    {% if until is not none %}and update_id <= {{ until }}{% endif %}
    {% if class_name is not none %}and {{ class_name }} = any(new_classes){% endif %}
order by update_id, node
limit {{ limit }};
