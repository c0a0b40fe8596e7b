-- The rounds: each is one sweep, with the arithmetic that follows it on each node's sums.
-- Each reads the adjacency, the state and the model's row, writes nothing, and returns vectors and a figure;
-- see sweep.sql. couplings holds the eigenvalues λ of H. echoes is D, or null where that is each node's fanout.

{% from 'kernels/sweep.sql' import mass_columns, round_function, size_column, slices with context %}

-- Where to cut so many nodes, or these, into slices of about equal work. Kinds of node differ widely in that, and each has
-- a range of ids. A sample tells, in which no one hub may count for much. Reads the adjacency.
create function {{ own.cuts }}(count integer, ids integer []) returns integer [] language sql stable {{ pinned }} as $$
    select array[0{% for slice in range(1, slices) %}, min(place) filter (where done >= total * {{ slice }} / {{ slices }}){% endfor %}, count]
    from (
        select place, sum(work) over (order by place) as done, sum(work) over () as total
        from generate_series(1, count, count / 500 | 1) as place
        cross join lateral (
            select 5 + least(fanout, 500) as work from {{ own.adjacency }} where id = coalesce(ids[place], place) {{ fence }}
        ) as node
    ) as sampled
$$;

-- Algorithm 1, lines 3-4, for each component: x <- e + λ A x - λ² D x. The figure is the largest
-- change, in the last round.
--
-- The last column of beliefs holds each node's size. Its sum, mass, says how much arrived, which tells
-- a node where messages cancel (a tie, whatever rounding left over) from one that none reached.
{% call(swept) round_function('linbp_round', 'beliefs float8 [], explicit float8 [], couplings float8 [],
    echoes float8 [], last_round boolean', classes, 'max', unsigned=size_column) %}
select
    array_agg(case
        when {{ components.size('x#') }} > greatest({{ tie }} * mass, {{ negligible }})
            then array[{{ components.each(flushed('x#', negligible)) }}, {{ components.size('x#') }}]
        when mass > 0 and {{ components.size('x#') }} <= {{ tie }} * mass
            then array[{{ components.each('0') }}, {{ negligible }}]
        else array[{{ components.each('0') }}, 0::float8]
    end),
    max({{ components.size('x# - beliefs[id][#]') }} * sqrt(volume)) filter (where last_round)
from (
    select
        id, volume, {{ once(components.size('couplings[#]')) }} * sum{{ classes | length }} / volume as mass
        {% for j in components %}
        {% set coupling = once('couplings[' ~ j ~ ']') %}
        , explicit[id][{{ j }}] + {{ coupling }} * (  -- A1.4: E + V1 - V2
            sum{{ j }} / volume  -- A1.3: V1
            - {{ coupling }} * coalesce(echoes[id], fanout) * beliefs[id][{{ j }}]  -- A1.3: V2
        ) as x{{ j }}
        {% endfor %}
    from {{ swept }}
    {{ fence }}
) as updated
{% endcall %}

-- The matrix of Eq. 11 times a vector: (I - λ A + λ² D) x. The figure is the inner product of the two.
{% call(swept) round_function('multiply', 'x float8 [], couplings float8 [], echoes float8 []', solved, 'sum',
    unsigned=mass_columns) %}
select array_agg(array[{{ solved.each('y#') }}]), sum(volume * ({{ solved.sum('y# * x#') }}))
from (
    select *,
        {{ solved.each(flushed('x# - couplings[#] * (sum# / volume - couplings[#] * echo * x#)') ~ ' as y#') }}
    from (
        select *, coalesce(echoes[id], fanout) as echo, {{ solved.each('x[id][#] as x#') }}
        from {{ swept }}
        {{ fence }}
    ) as given
    {{ fence }}
) as multiplied
{% endcall %}

-- For Lanczos: (A - t D) latest / norm - behind * previous. The figure is its inner product with latest / norm.
-- With unsigned, A is taken without its signs.
{% call(swept) round_function('lanczos_step', 'latest float8 [], previous float8 [], echoes float8 [],
    t float8, norm float8, behind float8, unsigned boolean', single, 'sum', unsigned='unsigned') %}
select array_agg(array[x]), sum(volume * x * latest[id][1]) / norm
from (
    select id, volume,
        {{ flushed('(sum1 / volume - t * echoes[id] * latest[id][1]) / norm - behind * previous[id][1]') }} as x
    from {{ swept }}
    {{ fence }}
) as multiplied
{% endcall %}

-- For counting paths, whatever their weights: A latest - (fanout - spared) * previous.
{% call(swept) round_function('count_step', 'latest float8 [], previous float8 [], spared integer', classes, 'sum', use_weights='false') %}
select array_agg(array[{{ classes.each('sum# - (fanout - spared) * previous[id][#]') }}]), 0::float8 from {{ swept }}
{% endcall %}
