-- Problem 1: from the eigenbasis back to classes, the set of top classes, and its changes.

{% from 'model/kinds.sql' import shown with context %}

-- Beliefs that differ by a tiny share of the node's own size are equal. After an update of LinBP, so are
-- those within the noise, the solver's error, which a fresh solve spreads evenly over tied classes and a
-- correction does not.
{% macro margin(size, noise) %}
greatest({{ tie }} * {{ size }}, case when {{ noise }} > 0 then least({{ noise }}, {{ widest_margin }} * {{ size }}) end)
{% endmacro %}

-- The columns x1, x2, ... -> the beliefs b1, b2, ... in the classes. k² subqueries would be slow to plan.
{% macro by_class(basis) %}
{% for class in classes %}
{% set entry = basis ~ '[' ~ class ~ '][#]' %}
{{ components.sum('x# * ' ~ (once(entry) if classes | length <= 8 else entry)) }} as b{{ class }}{{ comma(loop) }}
{% endfor %}
{% endmacro %}

-- The way back: one component of a vector over the classes.
{% macro component(belief, basis, j) %}({{ classes.sum(belief ~ ' * ' ~ basis ~ '[#][' ~ j ~ ']') }}){% endmacro %}

-- The least belief that a top class can have, and the positions of the classes that reach such a cut.
{% macro cut(belief, noise) %}greatest({{ classes.each(belief) }}) - {{ margin(classes.size(belief), noise) }}{% endmacro %}

{% macro top(belief, cut) %}
array_remove(array[{{ classes.each('case when ' ~ belief ~ ' >= ' ~ cut ~ ' then #::smallint end') }}], null)
{% endmacro %}

-- value * 2 ^ exponent, or the nearest float8 where there is no such float8: their powers run from
-- -1074 to 1024. Exponents are even, and applied in halves that each stay in range.
{% macro unscaled(value, exponent) %}
case
    when coalesce({{ exponent }}, 0) = 0 or {{ value }} = 0 then {{ value }}
    when ln(abs({{ value }})) / ln(2::float8) + {{ exponent }} < -1073 then 0
    when ln(abs({{ value }})) / ln(2::float8) + {{ exponent }} > 1023.999999999
        then sign({{ value }}) * '1.7976931348623157e308'::float8
    else {{ value }} * 2::float8 ^ ({{ exponent }} / 2) * 2::float8 ^ ({{ exponent }} / 2)
end
{% endmacro %}

-- Rows (id, old_top, new_top) -> an entry in the feed for each node whose top classes differ.
-- A model's classes are those of its beliefs or else those of its read-out, and the others are not announced.
-- of_beliefs says which these are, or is none if they are the model's own in either case.
{% macro announce(rows, update_id, model, of_beliefs=true) %}
{% set class_names = model ~ '.classes' %}
insert into {{ own.feed }} (update_id, node, old_classes, new_classes)
select
    {{ update_id }},
    (select node from {{ own.nodes }} as nodes where nodes.id = tops.id),
    array(select {{ class_names }}[place] from (select unnest(old_top) as place) as places),
    array(select {{ class_names }}[place] from (select unnest(new_top) as place) as places)
from ({{ rows }} {{ fence }}) as tops (id, old_top, new_top)
where old_top is distinct from new_top
{% if of_beliefs is not none %}and coalesce({{ model }}.readout -> 'decides' = 'false', true) = {{ of_beliefs }}{% endif %}
{% if kinds.main %}and (select {{ shown('node') }} from {{ own.nodes }} as nodes where nodes.id = tops.id) is not null{% endif %}
{% endmacro %}
