-- Problem 1: from the eigenbasis back to classes, and the set of top classes.

{% set widest_margin = 1e-4 %}

-- Beliefs that differ by a tiny share of the node's own size are equal. After an update of LinBP,
-- so are those within the variable noise, the solver's error, which a fresh solve spreads evenly
-- over tied classes and a correction does not.
{% macro margin(size) %}
greatest({{ tie }} * {{ size }}, case when noise > 0 then least(noise, {{ widest_margin }} * {{ size }}) end)
{% endmacro %}

-- The components x1, x2, ... -> the beliefs b1, b2, ... in the classes. Reads the variable basis.
-- A subquery is worked out once and a subscript for each node, but k² subqueries are slow to plan.
{% macro by_class() %}
{% for class in classes %}
{% set entry = ('(select basis[%d][#])' if classes | length <= 8 else 'basis[%d][#]') % class %}
{{ components.sum('x# * ' ~ entry) }} as b{{ class }}{{ comma(loop) }}
{% endfor %}
{% endmacro %}

-- The least belief that a top class can have, and the positions of the classes that reach it.
{% macro cut(belief) %}greatest({{ classes.each(belief) }}) - {{ margin(classes.size(belief)) }}{% endmacro %}

{% macro top(belief) %}
array_remove(array[{{ classes.each('case when ' ~ belief ~ ' >= cut then #::smallint end') }}], null)
{% endmacro %}

-- An entry of vector, times 2 ^ beliefs.exponent; or the nearest float8 where there is no such float8.
{% macro unscaled(entry) %}
{% set value = entry | safe %}
case
    when coalesce(beliefs.exponent, 0) = 0 or {{ value }} = 0 then {{ value }}
    when ln(abs({{ value }})) / ln(2::float8) + beliefs.exponent < -1073 then 0
    when ln(abs({{ value }})) / ln(2::float8) + beliefs.exponent > 1023.999999999
        then sign({{ value }}) * 1.7976931348623157e308
    else {{ value }} * 2::float8 ^ (beliefs.exponent / 2) * 2::float8 ^ (beliefs.exponent / 2)
end
{% endmacro %}
