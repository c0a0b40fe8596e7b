-- Reads a model's result.

-- name: top
select node, class, belief, tied, label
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
