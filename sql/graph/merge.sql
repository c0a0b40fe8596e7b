-- What a source's rows mean: how several rows for one pair, or for one node, become one.

-- Rows (source, target, weight) -> one (low, high, weight) per undirected pair.
{% macro merge_edges(rows, duplicates) %}
select
    least(source, target) as low,
    greatest(source, target) as high,
    {% if duplicates == 'sum' %}
    sum(coalesce(weight, 1)) as weight
    {% else %}
    coalesce(greatest(
        sum(weight) filter (where source < target),
        sum(weight) filter (where source > target)
    ), 1) as weight
    {% endif %}
from {{ rows }} as given
where source <> target and weight is distinct from 0
group by 1, 2
{% endmacro %}

-- Rows (node, class, belief) -> one (node, label, classes, beliefs) per labelled node.
-- A node's hard labels share a belief of 1. A vector that centres to zero is no label.
{% macro merge_labels(rows, class_count) %}
select
    node,
    case when count(*) filter (where belief = highest) = 1 and max(belief) > 0
        then min(class) filter (where belief = highest)
    end as label,
    array_agg(class order by class) as classes,
    array_agg(coalesce(given_belief, 1::float8 / named) order by class) as beliefs
from (
    select
        *,
        coalesce(given_belief, 1) as belief,
        max(coalesce(given_belief, 1)) over (partition by node) as highest,
        count(*) over (partition by node) as named
    from (
        select node, class, avg(case when abs(belief) < 1e-60 then 0 else belief end) as given_belief
        from {{ rows }} as given
        where class <> ''
        group by node, class
    ) as merged
) as ranked
group by node
having
    max(belief) - min(belief) > 1e-14 * max(abs(belief))
    or (count(*) < {{ class_count }} and max(abs(belief)) > 0)
{% endmacro %}
