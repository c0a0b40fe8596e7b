-- Looks for rows that cannot be used, and counts those that are dropped. Reads the staged rows.

{% macro bad_id(column) %}
    {{ column }} is null
    {% if key.is_text %}or octet_length({{ column }}) > {{ longest_id }}{% endif %}
{% endmacro %}

{% macro bad_edge() %}
    {{ bad_id('source') }} or {{ bad_id('target') }}
    {% if weighted %}or weight is null or not weight between 0 and {{ heaviest }}{% endif %}
    {% if typed %}or coalesce(relation, '') = ''{% endif %}
{% endmacro %}

-- name: edges
select
    count(*) filter (where {{ bad_edge() }}) as unusable,
    count(*) filter (where weight < 0) as negative,
    count(*) filter (where source = target) as loops,
    count(*) filter (where weight = 0 and source <> target) as weightless
from {{ staged }};

-- name: first_bad_edge
select line, source, target, weight
from {{ staged }}
where {{ bad_edge() }}
order by line
limit 1;

-- name: relations
select relation, min(line) as line from {{ staged }} group by relation order by relation collate "C" limit {{ most }};

-- name: first_bad_label
select line, node, class as class_name, belief
from {{ staged }}
where
    {% if not removal %}class <> '' and {% endif %}(
        {{ bad_id('node') }}
        {% if soft %}or belief is null or not abs(belief) <= {{ heaviest }}{% endif %}
    )
order by line
limit 1;

-- name: classes
select distinct on (class) class as class_name, line, node
from {{ staged }}
where class <> ''
order by class, line;

-- name: conflicts
-- Nodes with two hard labels, or with two beliefs in one class.
select count(distinct node) as nodes
from (
    select node
    from {{ staged }}
    where class <> ''
    {% if soft %}
    group by node, class
    having min(belief) <> max(belief)
    {% else %}
    group by node
    having min(class) <> max(class)
    {% endif %}
) as conflicting;

-- name: like_a_header
-- No other row has its class, and no edge its node.
select (select count(*) = 1 from pg_temp.dbbp_labels where class = {{ class_name }})
    and (select count(*) = 0 from {{ staged }} where {{ node }} in (source::text, target::text)) as is_like;
