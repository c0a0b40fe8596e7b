-- What auto learns from: the labels, a column for each class, carried along the edges step by step.
-- Both kinds of walk are three-term recurrences over the sweep. Their last steps are taken only where they are read.

{% from 'model/merge.sql' import strongest with context %}
{% from 'kernels/sweep.sql' import sweep, walked_masses with context %}

-- Rows (id, place) of the labels, with the position of each one's class.
{% macro places(class_names) %}(
    select id, array_position({{ class_names }}, {{ strongest('labels') }}) as place from {{ own.labels }} as labels
) as places{% endmacro %}

-- The number of non-backtracking paths of each length from the labels of one class to those of each
-- class (Krishna Kumar P., Langton and Gatterbauer, SIGMOD 2020). Weights play no part.
-- W(1) = A, W(2) = A² - D, and then W(l) = A W(l - 1) - (D - I) W(l - 2).
-- Reads the graph and the labels.
create function {{ own.path_counts }}(model {{ models }}, longest integer, out counts float8 [])
language plpgsql stable {{ pinned }} as $$
declare
    latest float8[] := array_fill(0::float8, array[(select max(id) from {{ own.nodes }}), {{ classes | length }}]);
    previous float8[] := latest;
    following float8[];
    labelled record;
    ids integer[] := array(select id from {{ own.labels }});
begin
    for labelled in select * from {{ places('model.classes') }} where place is not null loop
        latest[labelled.id][labelled.place] := 1;
    end loop;
    for step in 1..longest loop
        if step < longest then
            following := ({{ own.count_step }}(latest, previous, 1, -(step > 2)::integer, 1, false, false)).vectors;
        else
            following := previous;
            for labelled in select * from {{ sweep('latest', classes, 'false', 'adjacency.id = any(ids)', 'false') }} loop
                {{ classes.each('following[labelled.id][#]
                    := labelled.sum# - (labelled.fanout - (step > 2)::integer) * previous[labelled.id][#];', '\n') }}
            end loop;
        end if;
        previous := latest;
        latest := following;
        counts := counts || array[array(
            select array[{{ classes.each('coalesce(sum(latest[id][#]), 0)') }}]
            from generate_series(1, {{ classes | length }}) as place
            left join {{ places('model.classes') }} using (place)
            group by place
            order by place
        )];
    end loop;
end
$$;

-- T(A / radius) X at these nodes, for the Chebyshev polynomials T of degree 0 to steps. From them
-- follow those nodes' LinBP* beliefs for any coupling and strength, with no further sweep.
-- A row of X is a centred label over the largest spread, plus 1/k; mean is the mean of those rows. If the model
-- carries them, a 1 follows, and the prior less the mean prior; and where edges may have a sign, last the mass.
-- sizes are the nodes' volumes. Reads the graph, the labels and the priors.
create function {{ own.chebyshev }}(
    model {{ models }}, normalized boolean, radius float8, steps integer, ids integer [],
    out terms float8 [], out mean float8 [], out sizes float8 []
) language plpgsql stable {{ pinned }} as $$
declare
    volumes float8[] := {{ own.volumes }}(normalized);
    latest float8[] := array_fill(0::float8, array[cardinality(volumes), {{ walked | length }}]);
    previous float8[] := latest;
    following float8[];
    needed integer[];
    labelled record;
    share float8;
    unit float8 := (select max(spread) from {{ own.labels }});
    mean_prior float8[] := {{ shared.numbers }}(model.prior_scale -> 'mean');
    labels integer := (select count(*) from {{ own.labels }});
begin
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
        {% if carried and relations %}latest[labelled.id][{{ walked | length }}] := 1 / sqrt(volumes[labelled.id]);{% endif %}
    end loop;
    {% if carried %}
    for node in 1..cardinality(volumes) loop
        latest[node][{{ classes | length + 1 }}] := 1 / sqrt(volumes[node]);
    end loop;
    {% endif %}
    {% if carried and has_priors %}
    for labelled in select * from {{ own.prior_shares }}(model, array(select id from {{ own.priors }})) loop
        {{ classes.each('latest[labelled.id][' ~ (classes | length + 1) ~ ' + #]
            := (labelled.p# - mean_prior[#]) / sqrt(volumes[labelled.id]);', '\n') }}
    end loop;
    {% endif %}

    sizes := array(select volumes[id] from unnest(ids) as id);
    for step in 0..steps loop
        raise info 'walking, step % of %', step, steps;
        if step >= steps - 1 then
            needed := case when step = steps then ids else array(select unnest(ids) union select {{ own.neighbours_of }}(ids)) end;
        end if;
        if step = steps or (step = steps - 1 and cardinality(needed) < cardinality(volumes) / 4) then
            for labelled in
                select * from {{ sweep('latest', walked, 'normalized', 'adjacency.id = any(needed)', unsigned=walked_masses) }}
            loop
                {{ walked.each('previous[labelled.id][#]
                    := 2 / radius * labelled.sum# / labelled.volume - previous[labelled.id][#];', '\n') }}
            end loop;
            following := previous;
        elsif step > 0 then
            select vectors into following
            from {{ own.walk_step }}(latest, previous, least(step, 2) / radius, 1, 0, true, normalized);
        end if;
        if step > 0 then
            previous := latest;
            latest := following;
        end if;
        terms := terms || array(
            select array[{{ walked.each('latest[id][#] * sqrt(volumes[id])') }}] from unnest(ids) as id
        );
    end loop;
end
$$;
