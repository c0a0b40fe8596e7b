-- Algorithm 1: exactly N rounds of Eq. 6 from B = E, or of Eq. 7 where echoes is all zeros.
-- In the coupling's eigenbasis each component has its own round: x <- e + λ A x - λ² D x.
-- Reads the adjacency. Returns the beliefs, and the largest change of the last round.
--
-- One more column of beliefs holds each node's size. Its sweep says how much arrived, which tells
-- a node where messages cancel (a tie, whatever rounding left over) from one that none reached.

{% from 'planner.sql' import pinned %}
{% from 'graph/round.sql' import round_function with context %}
{% set size_column = classes | length %}
{% set negligible = '1e-200::float8' | safe %}

{% call(swept) round_function('linbp_round', classes, 'max', {
    'beliefs': 'float8 []', 'explicit': 'float8 []', 'couplings': 'float8 []', 'echoes': 'float8 []',
    'normalized': 'boolean', 'strongest': 'float8', 'last_round': 'boolean'
}) %}
select
    array_agg(case
        -- Adding and subtracting a tiny number rounds away what would soon underflow.
        when {{ components.size('x#') }} > greatest({{ tie }} * mass, {{ negligible }})
            then array[{{ components.each('x# + ' ~ negligible ~ ' - ' ~ negligible) }}, {{ components.size('x#') }}]
        when mass > 0 and {{ components.size('x#') }} <= {{ tie }} * mass
            then array[{{ components.each('0') }}, {{ negligible }}]
        else array[{{ components.each('0') }}, 0::float8]
    end),
    max({{ components.size('x# - beliefs[id][#]') }} * sqrt(volume)) filter (where last_round)
from (
    -- A subquery is worked out once, where a subscript would be for each node.
    select
        id,
        volume,
        strongest * sum{{ size_column }} / volume as mass,
        {{ components.each('explicit[id][#] + (select couplings[#])
            * (sum# / volume - (select couplings[#]) * coalesce(echoes[id], fanout) * beliefs[id][#]) as x#') }}
    from ({{ swept }}) as swept
    offset 0
) as updated
{% endcall %}

create function {{ own.iterate }}(
    explicit float8 [], couplings float8 [], echoes float8 [], normalized boolean, rounds integer,
    out beliefs float8 [], out residual float8
) language plpgsql stable {{ pinned() }} as $$
begin
    beliefs := explicit;
    for round in 1..rounds loop
        raise info 'round % of %', round, rounds;
        select * into beliefs, residual
        from {{ own.linbp_round }}(
            beliefs, explicit, couplings, echoes, normalized, {{ components.size('couplings[#]') }}, round = rounds
        );
    end loop;
end
$$;
