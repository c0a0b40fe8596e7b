-- The arithmetic of one geodesic level, sum(w * b * h), which Algorithms 2, 3 and 4 share.
-- Beliefs shrink or grow exponentially with distance, and float8 raises an error either way, so a
-- belief is a vector of moderate size, 2^-64 to 2^64, and a power of two. That is a multiple of 128, so that
-- neighbours mostly share it. A term 2^512 times smaller than another counts as 0.

{% from 'kernels/classes.sql' import margin with context %}
{% from 'kernels/sweep.sql' import sized with context %}

{% macro moderate(size) %}({{ size }} between 2::float8 ^ -64 and 2::float8 ^ 64){% endmacro %}

-- Two arrays, as rows (id, exponent, x1, x2, ...).
{% macro as_rows(ids, vectors) %}
select {{ ids }}[slot] as id, 0::bigint as exponent, {{ components.each(vectors ~ '[slot][#] as x#') }}
from {{ series('slot', 'cardinality(' ~ ids ~ ')') }}
{% endmacro %}

-- Rows (id, exponent, x1, x2, ...) -> the same beliefs, with vectors of a moderate size.
{% macro rescale(rows) %}
select id, exponent + shift as exponent,
    {{ components.each('case when shift <> 0 then x# / 2::float8 ^ shift else x# end as x#') }}
from (
    select *, case
        when {{ moderate(components.size('x#')) }} then 0
        else 128 * round(ln(nullif({{ components.size('x#') }}, 0)) / ln(2::float8 ^ 128))::integer
    end as shift
    from ({{ rows }} {{ fence }}) as unscaled
    {{ fence }}
) as measured
{% endmacro %}

-- The sum of w * b. Rows (target, weight, exponent, size, x1, x2, ...), one for each edge ->
-- (target, exponent, mass, sum1, sum2, ...). mass is what would have arrived had nothing cancelled.
-- mixed says that exponents may differ, so that each target must first agree on its largest.
{% macro add_up(arrivals, mixed) %}
select target, max(exponent) as exponent, sum({{ sized('weight') }} * size) as mass,
    {{ components.each('sum(weight * x#) as sum#') }}
from (
    {% if mixed %}
    select
        target, highest as exponent, size, {{ components.each('x#') }},
        case when exponent - highest >= -512 then weight * 2::float8 ^ (exponent - highest) else 0 end as weight
    from (select *, max(exponent) over (partition by target) as highest from ({{ arrivals }}) as arrivals) as compared
    {% else %}
    {{ arrivals }}
    {% endif %}
) as aligned
group by target
{% endmacro %}

-- The product with h. Those sums -> beliefs (id, exponent, x1, x2, ...), which have yet to be rescaled.
-- scale is the target's 1 / sqrt(volume).
{% macro receive(sums, couplings, scale, noise) %}
select target as id, exponent,
    {{ components.each('case when not cancels and abs(sum#) > ' ~ rounding ~ ' * mass
        then ' ~ couplings ~ '[#] * sum# * scale else 0 end as x#') }}
from (
    select *, {{ components.size('sum#') }} * scale <= {{ margin('(mass * scale)', noise) }} as cancels
    from (select *, {{ scale }} as scale from ({{ sums }}) as summed) as scaled
    {{ fence }}
) as sized
{% endmacro %}
