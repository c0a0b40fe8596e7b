-- Corrects LinBP's solution near a change, by pushing residuals outward until none is above the goal.
-- Reads the adjacency around the change; writes the solution. Returns the nodes whose solution moved.
--
-- Pushing leaves small residuals behind, which would add up over many updates. So the region is
-- measured again from the stored solution, until the goal holds in fact.

{% from 'planner.sql' import pinned %}
{% from 'graph/degrees.sql' import scale_of with context %}
{% from 'graph/lists.sql' import list_of with context %}
{% from 'updates/budget.sql' import spend with context %}

create function {{ own.correct }}(model {{ models }}, region integer [], goal float8, budget float8)
returns integer [] language plpgsql {{ pinned() }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    echoing boolean := model.settings ->> 'method' = 'linbp';
    couplings float8[] := {{ own.couplings }}(model);
    scales float8[];
    echoes float8[];
    residuals float8[];
    corrections float8[];
    worst float8;
    work float8;
    moved integer[] := '{}';
begin
    {% set scale = scale_of('id') %}
    {% set echo %}case when echoing then {{ own.echo_of }}(id, normalized) else 0 end{% endset %}
    {% set keep_region %}
    select
        array_agg(id), array_agg(scale), array_agg(echo),
        array_agg(array[{{ components.each('r#') }}]), array_agg(array[{{ components.each('correction#') }}]),
        max({{ components.size('r#') }})
    into region, scales, echoes, residuals, corrections, worst
    {% endset %}
    {% set edges_of %}
    select coalesce(sum(fanout), 0) into work from {{ own.adjacency }} where id = any
    {% endset %}
    loop
        {{ edges_of }}(region);
        {{ spend('cardinality(region) + work / 5') }};
        -- r = e + λ A x - λ² D x - x
        {{ keep_region }}
        from (
            select
                id, scale, echo,
                {{ components.each('0::float8 as correction#') }},
                {{ components.each('prior# + couplings[#] * scale * coalesce(sum#, 0)
                    - (1 + couplings[#] ^ 2 * echo) * coalesce(own[#], 0) as r#') }}
            from (
                select
                    id, {{ scale }} as scale, {{ echo }} as echo,
                    (select vector from {{ own.solution }} as solution where solution.id = given.id) as own,
                    {{ components.each('sum(x#) as prior#') }}
                from (
                    select * from {{ own.priors }}(model, region)
                    union all
                    select unnest(region), {{ components.each('0') }}
                ) as given
                group by id
                offset 0
            ) as nodes
            cross join lateral (
                select {{ components.each('sum(weight * vector[#]) as sum#') }}
                from (
                    select coalesce(weight, 1) * {{ scale }} as weight,
                        (select vector from {{ own.solution }} as solution where solution.id = edges.id)
                    from (
                        select unnest(neighbours) as id, unnest(weights) as weight from {{ list_of('nodes.id') }}
                    ) as edges
                    offset 0
                ) as near
            ) as sums
            offset 0
        ) as measured;
        exit when worst <= goal;

        while worst > goal / 2 loop
            {{ edges_of }}(array(
                select region[slot] from generate_series(1, cardinality(region)) as slot
                where {{ components.size('residuals[slot][#]') }} > goal / 2
            ));
            -- Once a round covers a twentieth of the graph, the rounds to come will cover all of it.
            {{ spend('case when work > model.edges / 10 then 1e300
                else cardinality(region) / 5.0 + work / 20 end') }};
            with nodes as materialized (
                select
                    slot, active,
                    {{ components.each('case when active
                        then residuals[slot][#] / (1 + couplings[#] ^ 2 * echoes[slot]) + 1e-100 - 1e-100
                        else 0 end as step#') }}
                from (
                    select slot, {{ components.size('residuals[slot][#]') }} > goal / 2 as active
                    from generate_series(1, cardinality(region)) as slot
                    offset 0
                ) as tested
            ),

            summed as (
                select
                    id,
                    coalesce(max(scale), {{ scale }}) as scale,
                    coalesce(max(echo), {{ echo }}) as echo,
                    {{ components.each('sum(correction#) as correction#, sum(left#) as left#, sum(sent#) as sent#') }}
                from (
                    select
                        region[slot] as id, scales[slot] as scale, echoes[slot] as echo,
                        {{ components.each('corrections[slot][#] + step# as correction#,
                            case when active then 0 else residuals[slot][#] end as left#,
                            0 as sent#') }}
                    from nodes
                    union all
                    select neighbour, null, null,
                        {{ components.each('0, 0, coalesce(weight, 1) * scales[slot] * step#') }}
                    from nodes
                    cross join lateral (
                        select unnest(neighbours) as neighbour, unnest(weights) as weight
                        from {{ list_of('region[slot]') }}
                    ) as edges
                    where active
                ) as parts
                group by id
                offset 0
            )

            {{ keep_region }}
            from (select *, {{ components.each('left# + couplings[#] * scale * sent# as r#') }}
                from summed) as pushed;
        end loop;

        with written as (
            insert into {{ own.solution }} as stored (id, vector)
            select region[slot], array[{{ components.each('corrections[slot][#]') }}]
            from generate_series(1, cardinality(region)) as slot
            where {{ components.size('corrections[slot][#]') }} > 0
            on conflict (id) do update
                set vector = array[{{ components.each('stored.vector[#] + excluded.vector[#]') }}]
            returning id
        )

        select moved || array(select id from written) into moved;
    end loop;
    return moved;
end
$$;
