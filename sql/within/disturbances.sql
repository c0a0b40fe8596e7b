-- For an update under --within: what a batch does to the residuals, and the beliefs that follow from them.
-- A disturbance is three arrays: nodes, their new volumes or null, and a row of amounts for each.

{% from 'within/allowance.sql' import hubs_own, lag, to_belief with context %}
{% from 'kernels/degrees.sql' import scale_of with context %}
{% from 'kernels/sweep.sql' import mass_columns, sized with context %}
{% set disturbance = 'out ids integer [], out volumes float8 [], out amounts float8 []' %}

-- Finds the mean label again, if labels have changed. What it has lost, every label gains.
-- Reads the labels; writes the state.
create function {{ own.recentre }}(model {{ models }}, relabelled boolean, {{ disturbance }})
language plpgsql {{ pinned }} as $$
declare
    before float8[] := (select centre from {{ own.state }});
    after float8[];
    gained float8[] := array_fill(0::float8, array[{{ solved | length }}]);
begin
    if relabelled and (model.settings -> 'balance')::boolean then
        perform {{ own.find_centre }}(model);
        after := (select centre from {{ own.state }});
        {{ components.each('gained[#] := coalesce(before[#], 0) - coalesce(after[#], 0);', '\n') }}
        select array_agg(id), array_agg(null::float8), array_agg(gained) into ids, volumes, amounts
        from {{ own.labels }}
        where 0 <> any(gained);
    end if;
end
$$;

-- Rescales the solution at the ends of changed edges, so that x / sqrt(volume) stays. That is all that their
-- neighbours see of them, so no other node's equation changes. With deriving, the disturbance is worked out from the
-- changed edges alone, at a cost that is the same for a hub. others are the ends that must be measured instead.
-- Reads the adjacency, the labels, the priors and the residuals; writes the solution.
create function {{ own.move_ends }}(
    model {{ models }}, sources integer [], targets integer [], old_weights float8 [], new_weights float8 [], deriving boolean,
    {{ disturbance }}, out others integer []
) language plpgsql {{ pinned }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    couplings float8[] := {{ own.couplings }}(model);
    befores float8[];
    growth float8;
begin
    {% set changed %}
    unnest(sources || targets, targets || sources, old_weights || old_weights, new_weights || new_weights)
        as changed (id, neighbour, old, new)
    {% endset %}
    with ends as materialized (
        select *, deriving and fanout > gained and after between before / 2 and before * 2 as derived
        from (
            select *, case  -- without old neighbours, nobody sees it
                when fanout = gained then after else (select volume from {{ own.kept_residual }}(id))
            end as before
            from (select id, sum((new <> 0)::integer - (old <> 0)::integer) as gained from {{ changed }} group by id) as counted
            cross join lateral (
                select fanout, case when normalized and degree > 0 then degree else 1 end as after
                from {{ own.adjacency }} where id = counted.id {{ fence }}
            ) as sizes
            {{ fence }}
        ) as compared
    ),

    rescaled as (
        insert into {{ own.solution }}
        select id, array[{{ solved.each(flushed('vector[#] * sqrt(after / before)')) }}]
        from ends cross join lateral (select vector from {{ own.solution }} where id = ends.id {{ fence }}) as stored
        where after <> before
        on conflict (id) do update set vector = excluded.vector
    )

    select
        array_agg(id) filter (where derived), array_agg(after) filter (where derived), array_agg(before) filter (where derived),
        array_agg(id) filter (where not derived), max(after / before)
    into ids, volumes, befores, others, growth
    from ends;
    if growth > 1e10 then
        raise sqlstate 'DB001' using message = 'a weight dwarfs the others of its node, whose digits would be lost';
    elsif ids is null then
        return;
    end if;

    -- Times sqrt(volume), a residual is sqrt(volume) e + λ A y - volume y, where y is x / sqrt(volume).
    select array_agg(id), array_agg(after), array_agg(array[{{ solved.each('(
        (sqrt(after) - sqrt(before)) * e# + couplings[#] * inflow# - (after - before) / sqrt(after) * coalesce(vector[#], 0)
    ) / sqrt(after)') }}])
    into ids, volumes, amounts
    from (
        select id, max(after) as after, max(before) as before, {{ solved.each('sum(inflow#) as inflow#') }},
            (select vector from {{ own.solution }} as solution where solution.id = parts.id)
        from (
            select *, {{ solved.each('0::float8 as inflow#') }} from unnest(ids, volumes, befores) as ends (id, after, before)
            union all
            select id, null, null, {{ solved.each('(' ~ sized('new', mass_columns) ~ ' - ' ~ sized('old', mass_columns) ~ ') * vector[#] * scale') }}
            from {{ changed }}
            cross join lateral (
                select vector, {{ scale_of('neighbour', 'normalized') }} as scale from {{ own.solution }} where id = neighbour {{ fence }}
            ) as near
        ) as parts
        group by id
        having max(after) is not null
    ) as summed
    cross join lateral (select {{ solved.each('coalesce(sum(x#), 0) as e#') }} from {{ own.right_side }}(model, array[summed.id])) as given;
end
$$;

-- Residuals of one sign, each too small to push, add up along A's leading eigenvector: to nothing that matters at
-- most nodes, but a hub has sqrt(volume) times as much. The lift is that sum, and hubs' beliefs include it.
-- Returns the hubs to which a new one makes a difference. Reads the adjacency, if there is one; writes the bound.
create function {{ own.relift }}(model {{ models }}) returns integer [] language plpgsql {{ pinned }} as $$
declare
    bound {{ own.bound }} := (select stored from {{ own.bound }} as stored);
    couplings float8[] := {{ own.couplings }}(model);
    matters float8 := bound.limits[1] * bound.gain / 4;
    wanted float8[];
begin
    if (bound.largest_volume > bound.degree) is not true or model.settings ->> 'method' = 'linbp' or 0 > any(model.multipliers) then
        return null;
    end if;
    wanted := array[{{ components.each('couplings[#] / (1 - couplings[#]) * bound.totals[#] * bound.limits[#] / bound.volume') }}];
    if {{ components.size('wanted[#] - bound.lift[#]') }} * (sqrt(bound.largest_volume) - sqrt(bound.degree)) <= matters then
        return null;
    end if;
    update {{ own.bound }} set lift = wanted;
    return array(
        select id from {{ own.adjacency }}
        where degree > (sqrt(bound.degree) + matters / greatest({{ components.size('wanted[#]') }}, {{ components.size('bound.lift[#]') }})) ^ 2
    );
end
$$;

-- The beliefs of these nodes: the solution, and for a hub what its own residual and the lift say that it lacks.
-- steady were at level 0 and are far above the resolution, so that no other node's class hangs on them; those whose
-- stored belief is still near enough are left out. ids are all others that are above the resolution or have a label,
-- and others the rest. Reads the labels, the bound and the result.
create function {{ own.beliefs_within }}(
    model {{ models }}, nodes integer [], resolution float8,
    out steady integer [], out steady_vectors float8 [], out ids integer [], out vectors float8 [], out others integer []
) language plpgsql stable {{ pinned }} as $$
declare
    bound {{ own.bound }} := (select stored from {{ own.bound }} as stored);
    unit float8 := case when model.settings ->> 'method' = 'linbp' then 0 else bound.limits[1] end;
    allowed float8 := bound.limits[1] * bound.gain / {{ to_belief }};
    lift float8[] := bound.lift;
    basis float8[] := model.basis;
begin
    {% set vector %}array[{{ components.each('x#') }}]{% endset %}
    {% set lags %}{% for j in components %}
    {{ '' if loop.first else '+' }} (x{{ j }} - ({{ classes.sum('old[#] * basis[#][' ~ j ~ ']') }})) ^ 2
    {% endfor %}{% endset %}
    select
        array_agg(id) filter (where kind = 'steady'), array_agg({{ vector }}) filter (where kind = 'steady'),
        array_agg(id) filter (where kind = 'clear'), array_agg({{ vector }}) filter (where kind = 'clear'),
        array_agg(id) filter (where kind is null)
    into steady, steady_vectors, ids, vectors, others
    from (
        select *, case
            when {{ components.size('x#') }} > 100 * resolution and geodesic = 0 then case
                when sqrt({{ lags }}) <= least(most_lag, {{ components.size('x#') }} / 20) then 'near' else 'steady'
            end
            when {{ components.size('x#') }} > resolution or exists (select 1 from {{ own.label_rows }}(model, array[shown.id]))
                then 'clear'
        end as kind
        from (
            select
                id, geodesic, old,
                -- What the residuals leave of the error. A hub's lag shares its part with the hub's own residual.
                allowed * least({{ 2 * lag }}, case
                    when is_hub then {{ lag + hubs_own }} - least(sqrt(volume) / bound.gain, {{ hubs_own }})
                    else coalesce(1 - sqrt(volume / bound.degree), {{ lag }})
                end) - sqrt({{ components.sum('z# * z#') }}) * own_share as most_lag,
                {{ components.each('coalesce(vector[#], 0) + z# * own_share + lift[#] * height as x#') }}
            from (select distinct unnest(nodes) as id order by 1) as given
            left join lateral (select vector from {{ own.solution }} where id = given.id {{ fence }}) as solved on true
            left join lateral (
                select geodesic, case when coalesce(exponent, 0) = 0 then vector end as old
                from {{ own.beliefs }} where id = given.id {{ fence }}
            ) as stored on true
            cross join lateral (
                select
                    *, case when is_hub then unit / sqrt(volume) else 0 end as own_share,
                    case when is_hub and {{ components.size('vector[#]') }} > 0 then sqrt(volume) - sqrt(bound.degree) else 0 end as height
                from (select *, volume > bound.degree as is_hub from {{ own.kept_residual }}(given.id)) as residual
                {{ fence }}
            ) as kept
            {{ fence }}
        ) as shown
        {{ fence }}
    ) as sorted;
end
$$;
