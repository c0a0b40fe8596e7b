-- Algorithm 1: exactly N rounds of Eq. 6 from B = E, or of Eq. 7 where echoes is all zeros.
-- In the coupling's eigenbasis each component has its own round: x <- e + λ A x - λ² D x.
-- Reads the adjacency. Returns the beliefs, and the largest change of the last round.
--
-- One more column of beliefs holds each node's size. Its sweep says how much arrived, which tells
-- a node where messages cancel (a tie, whatever rounding left over) from one that none reached.

{% from 'planner.sql' import pinned %}
{% from 'graph/sweep.sql' import sweep with context %}
{% set size_column = classes | length %}

create function {{ own.iterate }}(
    explicit float8 [], couplings float8 [], volumes float8 [], echoes float8 [], rounds integer,
    out beliefs float8 [], out residual float8
) language plpgsql stable {{ pinned() }} as $$
declare
    strongest float8 := {{ components.size('couplings[#]') }};
    negligible constant float8 := 1e-200;
begin
    select array_agg(array[{{ components.each('explicit[id][#]') }}, {{ components.size('explicit[id][#]') }}])
    into beliefs
    from (select generate_series(1, cardinality(volumes)) as id) as nodes;

    for round in 1..rounds loop
        raise info 'round % of %', round, rounds;
        select
            array_agg(case
                -- Adding and subtracting a tiny number rounds away what would soon underflow.
                when size > greatest({{ tie }} * mass, negligible)
                    then array[{{ components.each('x# + negligible - negligible') }}, size]
                when mass > 0 and size <= {{ tie }} * mass
                    then array[{{ components.each('0') }}, negligible]
                else array[{{ components.each('0') }}, 0::float8]
            end),
            max({{ components.size('x# - beliefs[id][#]') }} * sqrt(volumes[id]))
        into beliefs, residual
        from (
            select *, {{ components.size('x#') }} as size
            from (
                select
                    id,
                    strongest * sum{{ size_column }} / volumes[id] as mass,
                    {{ components.each('explicit[id][#]
                        + couplings[#] * (sum# / volumes[id] - couplings[#] * echoes[id] * beliefs[id][#]) as x#') }}
                from ({{ sweep('beliefs', classes) }}) as swept
                offset 0
            ) as updated
        ) as sized;
    end loop;
end
$$;
