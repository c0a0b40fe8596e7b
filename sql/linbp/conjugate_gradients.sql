-- Eq. 11 and 12: solves (I - λ A + λ² D) x = e for every component, by conjugate gradients.
-- Reads the adjacency. Begins at start, whose residuals are given, and stops once a further round
-- of Eq. 6 would move no belief by more than goal.
--
-- All components share one step length. That makes the result independent of the eigenbasis, so a
-- symmetry between classes gives an exact tie at any tolerance. Inner products weigh each node by
-- its volume, under which the normalised system is symmetric.

{% from 'planner.sql' import pinned %}
{% from 'graph/round.sql' import round_function with context %}

-- The system's matrix times a direction, and their inner product.
{% call(swept) round_function('multiply', components, 'sum', {
    'direction': 'float8 []', 'couplings': 'float8 []', 'echoes': 'float8 []', 'normalized': 'boolean'
}) %}
select array_agg(array[{{ components.each('x#') }}]), sum(volume * ({{ components.sum('x# * given#') }}))
from (
    select *, {{ components.each('given# - couplings[#] * (sum# / volume - couplings[#] * echo * given#)
        + 1e-100 - 1e-100 as x#') }}
    from (
        select *, coalesce(echoes[id], fanout) as echo, {{ components.each('direction[id][#] as given#') }}
        from ({{ swept }}) as swept
        offset 0
    ) as scaled
    offset 0
) as multiplied
{% endcall %}

create function {{ own.conjugate_gradients }}(
    start float8 [], residuals float8 [], couplings float8 [], volumes float8 [], echoes float8 [],
    normalized boolean, goal float8, most_rounds integer,
    out beliefs float8 [], out rounds integer, out residual float8, out history float8 []
) language plpgsql stable {{ pinned() }} as $$
declare
    node_count integer := cardinality(volumes);
    -- Adding and subtracting this rounds away what would underflow when squared.
    negligible constant float8 := 1e-100;
    direction float8[] := residuals;
    image float8[];
    energy float8;
    last_energy float8;
    curvature float8;
    step float8;
begin
    beliefs := start;
    rounds := 0;
    select
        sum(volumes[id] * ({{ components.sum('residuals[id][#] * residuals[id][#]') }})),
        max(sqrt(volumes[id]) * {{ components.size('residuals[id][#]') }})
    into energy, residual
    from (select generate_series(1, node_count) as id) as nodes;

    while residual > goal and rounds < most_rounds loop
        rounds := rounds + 1;
        history := history || residual;
        raise info 'round %, residual %', rounds, trim(to_char(residual, '9.9EEEE'));

        select * into image, curvature from {{ own.multiply }}(direction, couplings, echoes, normalized);
        exit when curvature <= 0;  -- not positive definite: ε is past the bound
        step := energy / curvature;
        last_energy := energy;

        select
            array_agg(array[{{ components.each('beliefs[id][#] + step * direction[id][#]') }}]),
            array_agg(array[{{ components.each('x#') }}]),
            sum(volumes[id] * ({{ components.sum('x# * x#') }})),
            max(sqrt(volumes[id]) * {{ components.size('x#') }})
        into beliefs, residuals, energy, residual
        from (
            select id, {{ components.each('residuals[id][#] - step * image[id][#] + negligible - negligible as x#') }}
            from (select generate_series(1, node_count) as id) as nodes
            offset 0
        ) as stepped;
        exit when residual <= goal;

        step := energy / last_energy;
        select array_agg(array[{{ components.each('residuals[id][#] + step * direction[id][#]
            + negligible - negligible') }}])
        into direction
        from (select generate_series(1, node_count) as id) as nodes;
    end loop;
end
$$;
