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

-- The read-out was fitted to nodes of the labels' kind. A device or a phone is scored by its ties instead: by how much more of
-- what reaches it is of the class than is usual, times the root of its users, as in a test of significance. So one that
-- several fraudsters share leads a fraudster's own, and a value that everybody shares does not.
-- usual has a row for each class, or none if the model's solve does not carry the whole.
{% macro usual() %}(
    select
        place, k, unit, model.labels::float8 / model.nodes * case
            when model.sought is null then (model.readout -> 'base' -> (place - 1))::float8 else (model.classes[place] = model.sought)::integer
        end as share,
        1::float8 / k + coalesce((select sum(centre[j] * model.basis[place][j]) from generate_series(1, k - 1) as j) / unit, 0) as taken
    from {{ models }} as model, {{ own.state }}, cardinality(model.classes) as k, generate_series(1, k) as place,
        (select (select max(spread) from {{ own.labels }}) as unit) as largest
    where model.name = {{ name }} and model.carried and model.readout -> 'ranks' = 'true'
    {{ fence }}
) as usual{% endmacro %}

{% macro tie_score(id, beliefs) %}(
    select asinh((
        (coalesce({{ unscaled(beliefs ~ '.vector[usual.place]', beliefs ~ '.exponent') }}, 0) + solved.vector[usual.k] * usual.taken)
        / greatest(solved.vector[usual.k + 1] / {{ whole_unit }}, 1e-9 * usual.unit) - usual.share
    ) * sqrt(greatest(fanout - 0.5, 0)) * (select nodes::float8 / greatest(labels, 1) from {{ models }} where name = {{ name }}))
    from {{ own.solution }} as solved inner join {{ own.adjacency }} using (id)
    where solved.id = {{ id }}
){% endmacro %}
