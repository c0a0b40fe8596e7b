-- Algorithm 2, line 5: the arithmetic of one level, which Algorithms 3 and 4 share.
-- Beliefs shrink or grow exponentially with distance, and float8 raises an error either way, so a
-- belief is a vector of moderate size and a power of two. "offset 0" keeps the planner from
-- copying a column's expression into each place that uses it.

{% from 'results/rows.sql' import margin with context %}

-- The variables ids and vectors, as rows (id, exponent, x1, x2, ...).
{% macro level_zero() %}
select ids[slot] as id, 0::bigint as exponent, {{ components.each('vectors[slot][#] as x#') }}
from (select generate_series(1, cardinality(ids)) as slot) as slots
{% endmacro %}

{% macro moderate(size) %}({{ size | safe }} between 2::float8 ^ -64 and 2::float8 ^ 64){% endmacro %}

-- Rows (id, exponent, x1, x2, ...) -> the same beliefs, with vectors of a moderate size.
{% macro rescale(rows) %}
select id, exponent + shift as exponent,
    {{ components.each('case when shift <> 0 then x# / 2::float8 ^ shift else x# end as x#') }}
from (
    select *, case
        when {{ moderate(components.size('x#')) }} then 0
        else 128 * round(ln(nullif({{ components.size('x#') }}, 0)) / ln(2::float8 ^ 128))::integer
    end as shift
    from ({{ rows }} offset 0) as unscaled
    offset 0
) as measured
{% endmacro %}

-- Rows (target, weight, exponent, size, x1, x2, ...), one per edge -> (target, exponent, mass, sum1, ...).
-- mass is what would have arrived had nothing cancelled. mixed says that exponents may differ, so
-- that each target must first agree on its largest.
{% macro add_up(arrivals, mixed) %}
select
    target,
    max(exponent) as exponent,
    sum(weight * size) as mass,
    {{ components.each('sum(weight * x#) as sum#') }}
{% if mixed %}
from (
    select
        target,
        highest as exponent,
        case when exponent - highest >= -512 then weight * 2::float8 ^ (exponent - highest) else 0 end as weight,
        size,
        {{ components.each('x#') }}
    from (select *, max(exponent) over (partition by target) as highest from {{ arrivals }}) as compared
) as aligned
{% else %}
from {{ arrivals }}
{% endif %}
group by target
{% endmacro %}

-- Those sums -> beliefs (id, exponent, x1, x2, ...), through the variable couplings and a scale, which
-- is 1 / sqrt(volume) of the target. They have yet to be rescaled.
-- What is left of a sum that cancels is rounding, and is made zero: it must not choose a class.
{% macro receive(sums, scale) %}
select
    target as id,
    exponent,
    {{ components.each('case when not cancels and abs(sum#) > 1e-14 * mass
        then (select couplings[#]) * sum# * scale else 0 end as x#') }}
from (
    select *, {{ components.size('sum#') }} * scale <= {{ margin('(mass * scale)' | safe) }} as cancels
    from (select *, {{ scale }} as scale from ({{ sums }}) as summed) as scaled
    offset 0
) as sized
{% endmacro %}
