-- What a source's rows mean: how several rows for one pair, or for one node, become one.

-- The weight of a pair, as an aggregate over those of its rows that count. summed is true for
-- --duplicates sum, and forward tells the rows of one direction from those of the other.
{% macro pair_weight(summed, counts='true', forward='source < target', order='') %}
case
    when {{ summed }} then sum(coalesce(weight, 1) {{ order }}) filter (where {{ counts }})
    else coalesce(greatest(
        sum(weight {{ order }}) filter (where {{ forward }} and {{ counts }}),
        sum(weight {{ order }}) filter (where not {{ forward }} and {{ counts }})
    ), 1)
end
{% endmacro %}

-- Rows (source, target, weight) -> one (low, high, weight) per undirected pair. In a model of several
-- relations, rows have a relation too, and each is merged apart.
{% macro merge_edges(rows, summed) %}
select
    least(source, target) as low, greatest(source, target) as high, {{ 'relation' if relations else 'null::text' }} as relation,
    {{ pair_weight(summed) }} as weight
from {{ rows }} as given
where source <> target and weight is distinct from 0
group by 1, 2{{ ', 3' if relations else '' }}
{% endmacro %}

-- A pair's entry of A, as an aggregate over its rows (relation, weight). What rounding leaves of a sum that
-- cancels is zero. The rows must come by relation, or be given that order, for both ends to agree to the last digit.
{% macro combined_weight(multipliers, order='') %}
{% set term %}weight * ({{ multipliers }}::float8 [])[relation]{% endset %}
case when abs(sum({{ term }} {{ order }})) > {{ rounding }} * sum(abs({{ term }}) {{ order }}) then sum({{ term }} {{ order }}) else 0 end
{% endmacro %}

-- Rows (relation, weight), one for each pair -> the number of edges and their weight in each relation, as two arrays.
{% macro link_sizes(pairs) %}
select
    array[{% for name in relations %}count(*) filter (where relation = {{ loop.index }}){{ comma(loop) }}{% endfor %}],
    array[{% for name in relations %}coalesce(sum(weight) filter (where relation = {{ loop.index }}), 0){{ comma(loop) }}{% endfor %}]
from {{ pairs }}
{% endmacro %}

-- Such rows from a table of links.
{% macro stored_pairs(links) %}(
    select * from (select id, {{ entries }}, unnest(relations) as relation from {{ links }}) as entries where id < neighbour
) as pairs{% endmacro %}

-- A weight too small to matter is zero. A numeric is tested before it is cast, since it may be too small for that.
{% macro significant(weight) %}
case when pg_catalog.abs({{ weight }}) operator(pg_catalog.<) {{ lightest | string }} then 0 else {{ weight }} end
{% endmacro %}

-- Rows (node, class, belief) -> one (node, spread, label, classes, beliefs) per labelled node.
-- A node's hard labels share a belief of 1. A vector that centres to zero is no label.
{% macro merge_labels(rows) %}
select node, highest - lowest as spread, label, classes, beliefs
from (
    select
        node,
        greatest(max(belief), case when count(*) < {{ classes | length }} then 0 end) as highest,
        least(min(belief), case when count(*) < {{ classes | length }} then 0 end) as lowest,
        case when count(*) filter (where place = 1) = 1 and max(belief) > 0
            then min(class) filter (where place = 1)
        end as label,
        array_agg(class order by class) as classes,
        array_agg(belief order by class) as beliefs
    from (
        select
            node,
            class,
            coalesce(
                avg(case when abs(belief) < 1e-60 then 0 else belief end),
                1::float8 / count(*) over (partition by node)
            ) as belief,
            rank() over (partition by node order by avg(belief) desc) as place
        from {{ rows }} as given
        where class <> ''
        group by node, class
    ) as by_class
    group by node
) as by_node
where highest - lowest > 1e-14 * greatest(abs(highest), abs(lowest))
{% endmacro %}

-- The same rows -> one (node, label) per node that has plain labels of several classes.
{% macro merge_conflicts(rows) %}
select node, string_agg(distinct class, '|' order by class) as label
from {{ rows }} as given
where class <> '' and belief is null
group by node
having min(class) <> max(class)
{% endmacro %}

-- What is shown as its label.
{% macro label_of(id, label) -%}
{% if has_conflicts %}coalesce((select label from {{ own.conflicts }} as judged where judged.id = {{ id }}), {{ label }}){% else %}{{ label }}{% endif %}
{%- endmacro %}

-- Whether a node is one to rank: nobody has judged it.
{% macro is_unlabelled(id) -%}
not exists (select 1 from {{ own.labels }} as judged where judged.id = {{ id }})
{% if has_conflicts %}and not exists (select 1 from {{ own.conflicts }} as judged where judged.id = {{ id }}){% endif %}
{%- endmacro %}

-- Rows (node, class, belief) -> one (node, classes, beliefs) per node with a prior. Scores in one class are averaged.
{% macro merge_priors(rows) %}
select node, array_agg(class order by class) as classes, array_agg(belief order by class) as beliefs
from (
    select node, class, avg(case when abs(belief) < 1e-60 then 0 else belief end) as belief
    from {{ rows }} as given
    where belief is not null
    group by node, class
) as by_class
group by node
{% endmacro %}

-- A merged label's strongest class, if it has one. Doubting all classes but one names that one.
{% macro strongest(label) %}
coalesce({{ label }}.label, case
    when cardinality({{ label }}.classes) = {{ components | length }} and 0 > all({{ label }}.beliefs)
    then (
        select unnamed from {{ models }} as stored, unnest(stored.classes) as unnamed
        where stored.name = {{ name }} and unnamed <> all({{ label }}.classes)
    )
end)
{% endmacro %}
