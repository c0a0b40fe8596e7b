-- The confidence of a model that was calibrated in format 1, until a run gives it a read-out. Its
-- calibration has the lowest and highest size seen, the weights of size, lead and their product, and one for each class.
-- size is the logarithm of the top belief; lead is its advantage over the next, as a share of it.
-- Tied classes share what certainty there is. Null for a model that is not calibrated.

{% macro confidence(beliefs, place) %}
(
    select least(
        1 / (1 + exp(-greatest(-30, least(30,
            weights[5 + {{ place }}] + weights[3] * size + (weights[4] + weights[5] * size) * lead
        )))),
        1::float8 / cardinality({{ beliefs }}.top)
    )
    from (
        select
            weights,
            greatest(0, least(1, coalesce(
                (ln(best) + {{ beliefs }}.exponent * ln(2::float8) - weights[1]) / (weights[2] - weights[1]), 0
            ))) as size,
            coalesce(1 - (
                select max(belief) from unnest({{ beliefs }}.vector) with ordinality as others (belief, other)
                where other <> {{ place }}
            ) / best, 0) as lead
        from (
            select
                (select calibration from {{ models }} where name = {{ name }}) as weights,
                nullif(greatest({{ beliefs }}.vector[{{ place }}], 0), 0) as best
        ) as given
        where weights is not null and {{ place }} is not null
        {{ fence }}
    ) as features
)
{% endmacro %}
