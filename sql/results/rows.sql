-- Problem 1: from the eigenbasis back to classes, and the set of top classes.

-- Beliefs that differ by a tiny share of the node's own size are equal. After an update of LinBP,
-- so are those within the variable noise, the solver's error, which a fresh solve spreads evenly
-- over tied classes and a correction does not.
{% macro margin(size) %}
greatest({{ tie }} * {{ size }}, case when noise > 0 then least(noise, 1e-4 * {{ size }}) end)
{% endmacro %}

-- Rows (id, geodesic, exponent, x1, x2, ...) -> rows of the beliefs table. Reads the variable basis.
{% macro belief_rows(rows) %}
select
    id,
    geodesic,
    exponent,
    array[{{ classes.each('b#') }}] as vector,
    array_remove(array[{{ classes.each('case when b# >= cut then #::smallint end') }}], null) as top
from (
    select *, greatest({{ classes.each('b#') }}) - {{ margin(classes.size('b#')) }} as cut
    from (
        select
            id,
            geodesic,
            exponent,
            {% for class in classes %}
            {{ components.sum('x# * basis[' ~ class ~ '][#]') }} as b{{ class }}{{ comma(loop) }}
            {% endfor %}
        from ({{ rows }} offset 0) as by_component
        offset 0
    ) as by_class
    offset 0
) as compared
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
