-- What auto learns from: the labels, a column for each class, carried along the edges step by step.
-- Reads the graph and the labels. Both kinds of walk are three-term recurrences over the sweep.

{% from 'planner.sql' import pinned %}
{% from 'graph/round.sql' import round_function with context %}
{% from 'graph/merge.sql' import strongest with context %}
{% set places %}(
    select id, array_position(model.classes, {{ strongest('labels') }}) as place from {{ own.labels }} as labels
) as places{% endset %}

-- gain * A latest - (back + back_per_edge * fanout) * previous
{% call(swept) round_function('walk_step', classes, 'sum', {
    'latest': 'float8 []', 'previous': 'float8 []', 'normalized': 'boolean', 'weighed': 'boolean',
    'gain': 'float8', 'back': 'float8', 'back_per_edge': 'float8'
}, weighed='weighed') %}
select
    array_agg(array[{{ classes.each('gain * sum# / volume - (back + back_per_edge * fanout) * previous[id][#]
        + 1e-100 - 1e-100') }}]),
    0::float8
from ({{ swept }}) as swept
{% endcall %}

-- The number of non-backtracking paths of each length from the labels of one class to those of each
-- class (Krishna Kumar P., Langton and Gatterbauer, SIGMOD 2020). Weights play no part.
-- W(1) = A, W(2) = A² - D, and then W(l) = A W(l - 1) - (D - I) W(l - 2).
create function {{ own.path_counts }}(model {{ models }}, longest integer)
returns table (length integer, from_class integer, counts float8 []) language plpgsql stable {{ pinned() }} as $$
declare
    latest float8[] := array_fill(0::float8, array[(select max(id) from {{ own.nodes }}), {{ classes | length }}]);
    previous float8[] := latest;
    following float8[];
    labelled record;
begin
    for labelled in select * from {{ places }} where place is not null loop
        latest[labelled.id][labelled.place] := 1;
    end loop;
    for step in 1..longest loop
        following := ({{ own.walk_step }}(latest, previous, false, false, 1, -(step > 2)::integer, 1)).vectors;
        previous := latest;
        latest := following;
        return query
        select step, place, array[{{ classes.each('sum(latest[id][#])') }}]
        from {{ places }}
        where place is not null
        group by place;
    end loop;
end
$$;

-- T(A / radius) X at these nodes, for the Chebyshev polynomials T of degree 0 to steps. From them
-- follow those nodes' LinBP* beliefs for any coupling and strength, with no further sweep.
-- A row of X is a centred label over the largest spread, plus 1/k. mean is the mean of those rows.
create function {{ own.chebyshev }}(
    model {{ models }}, normalized boolean, radius float8, steps integer, ids integer [],
    out terms float8 [], out mean float8 [], out unit float8
) language plpgsql stable {{ pinned() }} as $$
declare
    volumes float8[] := {{ own.volumes }}(normalized);
    latest float8[] := array_fill(0::float8, array[cardinality(volumes), {{ classes | length }}]);
    previous float8[] := latest;
    following float8[];
    labelled record;
    share float8;
    labels integer := (select count(*) from {{ own.labels }});
begin
    unit := (select max(spread) from {{ own.labels }});
    mean := array_fill(0::float8, array[{{ classes | length }}]);
    for labelled in
        select id, classes, beliefs, (select sum(belief) from unnest(beliefs) as belief) as total
        from {{ own.labels }}
    loop
        for class in 1..{{ classes | length }} loop
            share := coalesce(labelled.beliefs[array_position(labelled.classes, model.classes[class])], 0) / unit
                + (1 - labelled.total / unit) / {{ classes | length }};
            latest[labelled.id][class] := share / sqrt(volumes[labelled.id]);
            mean[class] := mean[class] + share / labels;
        end loop;
    end loop;

    for step in 0..steps loop
        if step > 0 then
            select vectors into following
            from {{ own.walk_step }}(latest, previous, normalized, true, least(step, 2) / radius, 1, 0);
            previous := latest;
            latest := following;
        end if;
        terms := terms || array(
            select array[{{ classes.each('latest[id][#] * sqrt(volumes[id])') }}] from unnest(ids) as id
        );
    end loop;
end
$$;
