-- What nodes are ranked by.

{% from 'kernels/classes.sql' import unscaled with context %}

-- The score of a model whose read-out does not rank: the belief. SBP's beliefs compare only within a level,
-- since as ε shrinks a nearer node outweighs every farther one (Theorem 19). So its score is the belief's sign
-- times a number from 1 / (g + 2) to 1 / (g + 1) that rises with the belief's size.
{% macro plain_score(beliefs, place) %}
{% set entry = beliefs ~ '.vector[' ~ place ~ ']' %}
case
    when coalesce({{ entry }}, 0) = 0 then 0
    when (select settings ->> 'method' from {{ models }} where name = {{ name }}) = 'sbp' then sign({{ entry }}) / (
        {{ beliefs }}.geodesic + 1.5 - atan(ln(abs({{ entry }})) + {{ beliefs }}.exponent * ln(2::float8)) / pi()
    )
    else {{ unscaled(entry, beliefs ~ '.exponent') }}
end
{% endmacro %}

-- How much a score rises, for each share by which what it stands for does: the odds, or the belief's size.
-- For SBP that is the slope of the curve above.
{% macro step_of_score(score, model) %}
case
    when {{ model }}.readout -> 'ranks' = 'true' then 1
    when {{ model }}.settings ->> 'method' = 'sbp' and {{ score }} <> 0 then ({{ score }} * sin(pi() / {{ score }})) ^ 2 / pi()
    when abs({{ score }}) between 1e-300 and 1e300 then abs({{ score }})
    else 0
end
{% endmacro %}
