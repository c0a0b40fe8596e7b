-- The steps of standard BP, in log space. There is a message for each entry of A, and a column for each class.
--
-- Everything is kept as its distance from uniform, so that a weak coupling loses no digits; that
-- takes ln(1 + x) and exp(x) - 1, which PostgreSQL has only by way of the hyperbolic functions.
-- Arguments stop short of -1 and at -600, where those would raise an error.

{% from 'kernels/classes.sql' import component with context %}
{% set k = classes | length %}
{% macro log1p(x) %}2 * atanh(greatest({{ x }} / (2 + {{ x }}), -1 + 1e-15::float8)){% endmacro %}

-- Rows (..., log1, log2, ...) -> the same with q1, q2, ...: k times their normalised exponentials, less 1.
{% macro normalised(rows) %}(
    select *, {{ classes.each(flushed('(grown# - mean) / (1 + mean)', negligible) ~ ' as q#') }}
    from (
        select *, ({{ classes.sum('grown#') }}) / {{ k }} as mean
        from (
            select *, {{ classes.each('2 * exp(greatest(log# - highest, -600) / 2)
                * sinh(greatest(log# - highest, -600) / 2) as grown#') }}
            from (
                select *, greatest({{ classes.each('log#') }}) as highest from ({{ rows }} {{ fence }}) as logs {{ fence }}
            ) as compared
            {{ fence }}
        ) as raised
        {{ fence }}
    ) as averaged
    {{ fence }}
) as normalised{% endmacro %}

-- The entries of A in the order of their receivers, with the position of each one's mirror image, and of
-- each node's first. Reads the adjacency.
create function {{ own.message_routes }}(
    normalized boolean, out senders integer [], out mirrors integer [], out strengths float8 [], out firsts integer []
) language plpgsql stable {{ pinned }} as $$
declare
    volumes float8[] := {{ own.volumes }}(normalized);
begin
    select array_agg(neighbour), array_agg(mirror), array_agg(coalesce(weight, 1) / sqrt(volumes[id] * volumes[neighbour]))
    into senders, mirrors, strengths
    from (
        select *, row_number() over (order by neighbour, id) as mirror
        from (select id, {{ entries }} from {{ own.adjacency }}) as entries
        order by id, neighbour
    ) as mirrored;
    firsts := array(select 1 + sum(fanout) over (order by id) - fanout from {{ own.adjacency }} order by id);
end
$$;

-- The logarithms of the priors 1/k + e. Labels too strong to be probabilities are all scaled down
-- until they are (Lemma 12), by the factor shrink. Reads no table.
create function {{ own.log_priors }}(explicit float8 [], basis float8 [], out priors float8 [], out shrink float8)
language plpgsql immutable as $$
begin
    select array_agg(array[{{ classes.each('x#') }}]), 1 / greatest(1, -min(least({{ classes.each('x#') }})))
    into priors, shrink
    from (
        select id {% for class in classes %}
            , {{ k }} * ({{ components.sum('explicit[id][#] * basis[' ~ class ~ '][#]') }}) as x{{ class }}
        {% endfor %}
        from {{ series('id', 'array_length(explicit, 1)') }}
    ) as by_class;
    select array_agg(array[{{ classes.each(log1p('(shrink * priors[id][#])')) }}]) into priors
    from {{ series('id', 'array_length(explicit, 1)') }};
end
$$;

-- Eq. 3: a sender's total, less what the receiver told it, through the edge's coupling 1/k + w ε Ĥo.
-- Returns the new messages and their largest change. Reads no table.
create function {{ own.send_messages }}(
    totals float8 [], messages float8 [], senders integer [], mirrors integer [], strengths float8 [],
    epsilon float8, coupling float8 [], out sent float8 [], out change float8
) language sql immutable as $$
    {% set cavities %}
    select place, {{ classes.each('totals[senders[place]][#] - messages[mirrors[place]][#] as log#') }}
    from {{ series('place', 'cardinality(senders)') }}
    {% endset %}
    select array_agg(array[{{ classes.each('m#') }}]), coalesce(max({{ classes.size('m# - messages[place][#]') }}), 0)
    from (
        select place, {{ classes.each(log1p('x#') ~ ' as m#') }}
        from (
            select place {% for class in classes %}
                , strengths[place] * epsilon * ({{ classes.sum('q# * coupling[#][' ~ class ~ ']') }}) as x{{ class }}
            {% endfor %}
            from {{ normalised(cavities) }}
            {{ fence }}
        ) as coupled
        {{ fence }}
    ) as logs
$$;

-- Eq. 1, before normalising: each node's prior times all its messages. Reads the adjacency.
create function {{ own.total_messages }}(priors float8 [], messages float8 [], firsts integer [], out totals float8 [])
language sql stable as $$
    select array_agg(array[{{ classes.each('priors[id][#] + coalesce(sum#, 0)') }}])
    from (select id, fanout from {{ own.adjacency }} order by id) as nodes
    cross join lateral (
        select {{ classes.each('sum(messages[place][#]) as sum#') }}
        from (select generate_series(firsts[id], firsts[id] + fanout - 1) as place) as places
    ) as sums
$$;

-- The nodes whose beliefs are above the resolution, or that have a label, with those beliefs normalised
-- and in the eigenbasis. Reads no table.
create function {{ own.resolved_totals }}(
    totals float8 [], priors float8 [], basis float8 [], resolution float8, out ids integer [], out vectors float8 []
) language sql immutable as $$
    {% set nodes %}
    select id, {{ classes.each('totals[id][#] as log#') }} from {{ series('id', 'array_length(totals, 1)') }}
    {% endset %}
    select array_agg(id), array_agg(array[
        {% for j in components %}{{ component('q#', 'basis', j) }} / {{ k }}{{ comma(loop) }}{% endfor %}
    ])
    from {{ normalised(nodes) }}
    where {{ classes.size('q#') }} > {{ k }} * resolution or {{ classes.size('priors[id][#]') }} > 0
$$;
