-- The push of a local LinBP update, on a region: a record of arrays with an entry for each of its nodes.
-- scales and echoes are their 1 / sqrt(volume) and D; corrections are what the solution has yet to be
-- given; residuals are e + λ A x - λ² D x - x with those corrections, and worst is the largest of them.

{% from 'kernels/degrees.sql' import scale_of with context %}
{% from 'kernels/sweep.sql' import mass_columns, sized with context %}
{% set column_weight = sized('weight', mass_columns) %}
{% set region %}
out ids integer [], out scales float8 [], out echoes float8 [], out residuals float8 [], out corrections float8 [],
out worst float8
{% endset %}

-- Aggregates rows (id, scale, echo, r1, ..., correction1, ...) into a region.
{% set gathered %}
array_agg(id), array_agg(scale), array_agg(echo), array_agg(array[{{ solved.each('r#') }}]),
array_agg(array[{{ solved.each('correction#') }}]), max({{ solved.size('r#') }})
{% endset %}

{% macro echo_of(id, echoing, normalized) %}
case when {{ echoing }} then {{ own.echo_of }}({{ id }}, {{ normalized }}) else 0 end
{% endmacro %}

-- The region of these nodes, with no corrections. Reads the adjacency, the labels, the state and the solution.
create function {{ own.measure_region }}(model {{ models }}, nodes integer [], couplings float8 [], {{ region }})
language plpgsql stable as $$
declare
    normalized boolean := model.settings -> 'normalize';
    echoing boolean := model.settings ->> 'method' = 'linbp';
begin
    select {{ gathered }} into ids, scales, echoes, residuals, corrections, worst
    from (
        select
            id, scale, echo, {{ solved.each('0::float8 as correction#') }},
            {{ solved.each('prior# + couplings[#] * scale * coalesce(sum#, 0)
                - (1 + couplings[#] ^ 2 * echo) * coalesce(own[#], 0) as r#') }}
        from (
            select
                id, {{ scale_of('id', 'normalized') }} as scale, {{ echo_of('id', 'echoing', 'normalized') }} as echo,
                (select vector from {{ own.solution }} as solution where solution.id = given.id) as own,
                {{ solved.each('sum(x#) as prior#') }}
            from (
                select * from {{ own.right_side }}(model, nodes) union all select unnest(nodes), {{ solved.each('0') }}
            ) as given
            group by id
            {{ fence }}
        ) as members
        cross join lateral (
            select {{ solved.each('sum(' ~ column_weight ~ ' * vector[#]) as sum#') }}
            from (
                select coalesce(weight, 1) * {{ scale_of('neighbour', 'normalized') }} as weight,
                    (select vector from {{ own.solution }} as solution where solution.id = neighbour)
                from (select {{ entries }} from {{ own.list_of }}(members.id)) as edges
                {{ fence }}
            ) as near
        ) as sums
        {{ fence }}
    ) as measured;
end
$$;

-- A region in which these nodes have these residuals, in every component. Reads the adjacency.
create function {{ own.region_of }}(model {{ models }}, nodes integer [], amounts float8 [], {{ region }})
language plpgsql stable as $$
declare
    normalized boolean := model.settings -> 'normalize';
    echoing boolean := model.settings ->> 'method' = 'linbp';
begin
    select {{ gathered }} into ids, scales, echoes, residuals, corrections, worst
    from (
        select id, {{ scale_of('id', 'normalized') }} as scale, {{ echo_of('id', 'echoing', 'normalized') }} as echo,
            {{ solved.each('0::float8 as correction#, amount * (# < ' ~ classes | length ~ ')::integer as r#') }}
        from unnest(nodes, amounts) as given (id, amount)
    ) as members;
end
$$;

-- The nodes of a region whose residual is above the threshold. Reads no table.
create function {{ own.above }}(ids integer [], residuals float8 [], threshold float8) returns integer []
language plpgsql immutable as $$
begin
    return array(
        select ids[slot] from {{ series('slot', 'cardinality(ids)') }}
        where {{ solved.size('residuals[slot][#]') }} > threshold
    );
end
$$;

-- Turns each residual above the threshold into a correction, and passes its effect on to the neighbours,
-- which join the region. Reads the adjacency.
create function {{ own.push_residuals }}(
    model {{ models }}, before record, couplings float8 [], threshold float8, {{ region }}
) language plpgsql stable as $$
declare
    normalized boolean := model.settings -> 'normalize';
    echoing boolean := model.settings ->> 'method' = 'linbp';
begin
    select before.ids, before.scales, before.echoes, before.residuals, before.corrections
    into ids, scales, echoes, residuals, corrections;
    with nodes as materialized (
        select slot, active, {{ solved.each('case when active then '
            ~ flushed('residuals[slot][#] / (1 + couplings[#] ^ 2 * echoes[slot])') ~ ' else 0 end as step#') }}
        from (
            select slot, {{ solved.size('residuals[slot][#]') }} > threshold as active
            from {{ series('slot', 'cardinality(ids)') }}
            {{ fence }}
        ) as tested
    ),

    summed as (
        select
            id,
            coalesce(max(scale), {{ scale_of('id', 'normalized') }}) as scale,
            coalesce(max(echo), {{ echo_of('id', 'echoing', 'normalized') }}) as echo,
            {{ solved.each('sum(correction#) as correction#, sum(left#) as left#, sum(sent#) as sent#') }}
        from (
            select
                ids[slot] as id, scales[slot] as scale, echoes[slot] as echo,
                {{ solved.each('corrections[slot][#] + step# as correction#,
                    case when active then 0 else residuals[slot][#] end as left#, 0 as sent#') }}
            from nodes
            union all
            select neighbour, null, null, {{ solved.each('0, 0, coalesce(' ~ column_weight ~ ', 1) * scales[slot] * step#') }}
            from nodes
            cross join lateral (select {{ entries }} from {{ own.list_of }}(ids[slot])) as edges
            where active
        ) as parts
        group by id
        {{ fence }}
    )

    select {{ gathered }} into ids, scales, echoes, residuals, corrections, worst
    from (select *, {{ solved.each('left# + couplings[#] * scale * sent# as r#') }} from summed) as pushed;
end
$$;

-- Adds a region's corrections to the solution. Returns the nodes that had one.
create function {{ own.apply_corrections }}(ids integer [], corrections float8 [], out moved integer [])
language plpgsql as $$
begin
    with fresh as materialized (
        select id, place, array[{{ solved.each('coalesce(vector[#], 0) + corrections[slot][#]') }}] as vector
        from (
            select slot, ids[slot] as id from {{ series('slot', 'cardinality(ids)') }}
            where {{ solved.size('corrections[slot][#]') }} > 0
            {{ fence }}
        ) as corrected
        left join lateral (select ctid as place, vector from {{ own.solution }} where id = corrected.id {{ fence }}) as old on true
    ),

    {{ upsert(own.solution, ['vector']) }}

    select array(select id from fresh) into moved;
end
$$;

-- Makes all that comes from labels zero at these nodes. Writes the solution.
create function {{ own.clear_solution }}(ids integer []) returns void language sql as $$
    {% if carried %}
    update {{ own.solution }} set vector[1:{{ classes | length }}] = array[{{ classes.each('0') }}] where id = any(ids)
    {% else %}
    delete from {{ own.solution }} where id = any(ids)
    {% endif %}
$$;

-- Sorts these nodes into those whose solution is above the resolution or that have a label, with their
-- vectors, and the others. Reads the solution, the labels and the state.
create function {{ own.resolved_among }}(
    model {{ models }}, nodes integer [], resolution float8, out ids integer [], out vectors float8 [], out others integer []
) language plpgsql stable as $$
begin
    select
        array_agg(id) filter (where clear),
        array_agg(array[{{ components.each('coalesce(vector[#], 0)') }}]) filter (where clear),
        array_agg(id) filter (where not clear)
    into ids, vectors, others
    from (
        select id, vector, bool_or(has_label) or coalesce({{ components.size('vector[#]') }} > resolution, false) as clear
        from (
            select *, (select vector from {{ own.solution }} as solution where solution.id = touched.id)
            from (
                select unnest(nodes) as id, false as has_label union all select id, true from {{ own.label_rows }}(model, nodes)
            ) as touched
        ) as solved
        group by id, vector
    ) as sorted;
end
$$;
