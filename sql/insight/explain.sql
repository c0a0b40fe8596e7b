-- Why a node has its belief in one class. LinBP and SBP are linear, so a belief is a sum over the
-- labels, and also a sum over the neighbours.
--
-- influence.sql finds each label's part. Amounts are in units of e ^ log_unit.

{% from 'kernels/classes.sql' import component with context %}
{% from 'kernels/degrees.sql' import scale_of with context %}

-- Whether to solve the whole graph: as asked, or else if that is quick. Fixed rounds cannot be pushed.
{% macro is_whole(asked, model) %}
coalesce({{ asked }}, 2 * {{ model }}.edges + 5 * {{ model }}.nodes <= {{ cost.explained_whole }})
    or {{ model }}.settings ->> 'iterations' is not null or {{ model }}.settings ->> 'method' = 'sbp'
{% endmacro %}

-- 2 ^ exponent, in units of e ^ log_unit.
{% macro in_units(exponent, log_unit) %}
exp(greatest(-200, least(600, coalesce({{ exponent }}, 0) * ln(2::float8) - {{ log_unit }})))
{% endmacro %}

-- A row for the belief, and one for each of its parts. Unless the whole graph is solved, a remainder stands for all
-- that the labels' parts leave out. Reads the graph, the labels and the result.
create function {{ own.explain }}(model {{ models }}, node integer, class integer, most_paths integer, whole boolean default null)
returns table (part text, route integer [], amount float8, log_unit float8, path_count numeric)
language plpgsql stable {{ pinned }} as $$
declare
    single_pass boolean := model.settings ->> 'method' = 'sbp';
    normalized boolean := model.settings -> 'normalize';
    rounds integer := model.settings ->> 'iterations';
    basis float8[] := model.basis;
    couplings float8[] := {{ own.couplings }}(model);
    strongest float8 := {{ components.size('couplings[#]') }};
    level integer := (select geodesic from {{ own.beliefs }} where id = node);
    walk record := {{ own.walk_back }}(node, normalized, most_paths);
    reach float8[];  -- what each component of a level-0 belief adds to the class
    belief float8;
    volumes float8[];
    previous float8[];
begin
    whole := {{ is_whole('whole', 'model') }};
    log_unit := walk.log_unit + level * ln(strongest);
    path_count := walk.path_count;
    reach := array[{{ components.each('basis[class][#] * case
        when level = 0 then 1
        when level * ln(abs(couplings[#]) / strongest + 1e-300) < -200 then 0
        else (couplings[#] / strongest) ^ level
    end') }}];
    belief := (select vector[class] * {{ in_units('exponent', 'log_unit') }} from {{ own.beliefs }} where id = node);
    return query select 'belief', array[node], belief, log_unit, path_count;

    return query
    with influence as materialized (select * from {{ own.influence }}(model, walk.ends, walk.end_weights, whole)),

    by_label as materialized (
        select id, {{ components.sum('reach[#] * sum(i#) * sum(x#)') }} as added
        from (
            select reached as id, {{ components.each('i#, 0 as x#') }} from influence
            union all
            select id, {{ components.each('0, x#') }} from {{ own.label_rows }}(model, array(select reached from influence))
        ) as both_sides
        group by id
        having count(*) = 2
    )

    select 'label', array[id], added, log_unit, path_count from by_label
    union all
    select 'remainder', null, belief - (select coalesce(sum(added), 0) from by_label), log_unit, path_count where not whole;

    {% set edges %}(
        select neighbour, coalesce(weight, 1) * {{ scale_of('neighbour', 'normalized') }} * {{ once(scale_of('node', 'normalized')) }} as weight
        from (select {{ entries }} from {{ own.list_of }}(node)) as entries
        {{ fence }}
    ) as edges{% endset %}
    if level > 0 then
        return query
        select
            'neighbour', array[neighbour],
            weight * {{ in_units('exponent', 'log_unit') }} * (
                {% for j in components %}
                + basis[class][{{ j }}] * couplings[{{ j }}] * {{ component('vector[#]', 'basis', j) }}
                {% endfor %}
            ),
            log_unit, path_count
        from {{ edges }}
        cross join lateral (select * from {{ own.beliefs }} where id = neighbour {{ fence }}) as parent
        where geodesic = level - 1;
    else
        return query
        select 'own label', array[node], {{ components.sum('reach[#] * x#') }}, log_unit, path_count
        from {{ own.label_rows }}(model, array[node]);
    end if;

    if single_pass and level > 0 then
        return query
        select 'path', ids, weight * ({{ components.sum('reach[#] * x#') }}), log_unit, path_count
        from (
            select string_to_array(path, ',')::integer[] as ids, weight
            from unnest(walk.paths, walk.path_weights) as paths (path, weight)
        ) as paths
        cross join lateral {{ own.label_rows }}(model, ids[1:1]);
    elsif not single_pass and level = 0 and rounds is distinct from 0 then
        -- Eq. 6, term by term. Fixed rounds take their terms from the round before the last.
        if rounds is not null then
            volumes := {{ own.volumes }}(normalized);
            previous := ({{ own.explicit }}(model, volumes)).explicit;
            previous := ({{ own.iterate }}(previous, couplings, {{ own.echoes_for }}(model), normalized, rounds - 1)).beliefs;
        end if;
        return query
        select
            term, array[sender],
            weight * ({{ components.sum('reach[#] * couplings[#] ^ power
                * coalesce(previous[sender][#] * sqrt(volumes[sender]), vector[#], 0)') }}),
            log_unit, path_count
        from (
            select 'neighbour' as term, neighbour as sender, weight, 1 as power from {{ edges }}
            union all
            select 'echo', node, -{{ own.echo_of }}(node, normalized), 2
            from {{ own.adjacency }}
            where id = node and fanout > 0 and model.settings ->> 'method' = 'linbp'
        ) as terms
        left join lateral (select vector from {{ own.solution }} where id = sender {{ fence }}) as solved on true;
    end if;
end
$$;

{% if carried and has_priors %}
-- What each other node's prior spreads to this one, in one class, with a remainder as for the labels.
-- Reads the graph, the priors and the solution.
create function {{ own['explain_priors'] }}(model {{ models }}, node integer, class integer, whole boolean default null)
returns table (part text, route integer [], amount float8) language plpgsql stable {{ pinned }} as $$
{% set first = classes | length + 1 %}
declare
    basis float8[] := model.basis;
    unit float8 := (select max(spread) from {{ own.labels }});
begin
    whole := {{ is_whole('whole', 'model') }};
    return query
    with influence as materialized (select * from {{ own.influence }}(model, array[node], '{1}', whole)),

    by_prior as materialized (
        select id, ({{ components.sum('basis[class][#] * sum(i#) * sum(spread#)') }}) / unit as added
        from (
            select reached as id, {{ components.each('i#, 0 as spread#') }} from influence
            union all
            select id {% for j in components %}, 0, x{{ first + j }}{% endfor %}
            from {{ own.right_side }}(model, array(select reached from influence))
        ) as both_sides
        group by id
    )

    select 'prior', array[id], added from by_prior where id <> node and added <> 0
    union all
    select
        'prior remainder', null,
        ({{ components.sum('basis[class][#] * vector[' ~ first ~ ' + #]') }}) / unit - (select coalesce(sum(added), 0) from by_prior)
    from {{ own.solution }}
    where id = node and not whole;
end
$$;
{% endif %}
