-- What auto judges settings by: the labels of all but one fold, carried along the edges by Chebyshev's recurrence.
-- Several folds share each sweep, so these functions are written out for the columns of one call, which engines/sql.py lays
-- out. The runner makes them in a savepoint that it rolls back.

{% from 'kernels/sweep.sql' import round_function, shard_sweep, sweep with context %}
{% from 'model/numbering.sql' import hash_of %}

-- name: create
{% set walked, k = layout.columns, classes | length %}
{% set unsigned = '# between ' ~ (layout.masses + 1) ~ ' and ' ~ layout.priors %}
{% if distributed %}{{ shard_sweep(walked, scratch) }}{% endif %}

{% call(swept) round_function('walk_step', 'latest float8 [], previous float8 [], gain float8', walked, 'sum',
    unsigned=unsigned, names=scratch) %}
select array_agg(array[{{ walked.each(flushed('gain * sum# / volume - coalesce(previous[id][#], 0)')) }}]), 0::float8 from {{ swept }}
{% endcall %}

-- T(A / radius) X at these nodes, for the polynomials T of degree 0 to steps. From them follow those nodes' LinBP* beliefs
-- for any coupling and strength, with no further sweep. turns has the position of each one's fold among the folds.
-- A row of X is a centred label over the largest spread, plus 1/k; means has each fold's mean of those rows. A node's terms
-- are its fold's classes; if the model carries them, the whole and the priors; and last the mass, whatever the edges' signs.
-- sizes are the nodes' volumes. Reads the graph, the labels and the priors.
create function {{ scratch.walk }}(
    model {{ models }}, normalized boolean, radius float8, steps integer, folds integer [], ids integer [], turns integer [],
    out terms float8 [], out means float8 [], out sizes float8 []
) language plpgsql stable {{ pinned }} as $$
declare
    volumes float8[] := {{ own.volumes }}(normalized);
    latest float8[] := array_fill(0::float8, array[cardinality(volumes), {{ walked | length }}]);
    previous float8[];
    following float8[];
    needed integer[];
    labelled record;
    mean_prior float8[] := {{ shared.numbers }}(model.prior_scale -> 'mean');
begin
    means := array_fill(0::float8, array[cardinality(folds), {{ k }}]);
    for labelled in
        select id, turn, labels, {{ classes.each('coalesce(beliefs[array_position(classes, model.classes[#])], 0) / unit
            + (1 - total / unit) / ' ~ k ~ ' as share#') }}
        from (
            select *, max(spread) over (partition by turn) as unit, count(*) over (partition by turn) as labels
            from (
                select *, (select sum(belief) from unnest(beliefs) as belief) as total,
                    (select {{ hash_of('node', fold_seed) }} % {{ fold_count }} from {{ own.nodes }} where id = labels.id) as fold
                from {{ own.labels }} as labels
                {{ fence }}
            ) as labels
            inner join generate_series(1, cardinality(folds)) as turn on folds[turn] <> fold
        ) as kept
    loop
        {{ classes.each('latest[labelled.id][(labelled.turn - 1) * ' ~ k ~ ' + #] := labelled.share# / sqrt(volumes[labelled.id]);
            means[labelled.turn][#] := means[labelled.turn][#] + labelled.share# / labelled.labels;', '\n') }}
        {% if layout.has_signs %}latest[labelled.id][{{ layout.masses }} + labelled.turn] := 1 / sqrt(volumes[labelled.id]);{% endif %}
    end loop;
    {% if carried %}
    for node in 1..cardinality(volumes) loop
        latest[node][{{ layout.priors }}] := 1 / sqrt(volumes[node]);
    end loop;
    {% endif %}
    {% if carried and has_priors %}
    for labelled in select * from {{ own.prior_shares }}(model, array(select id from {{ own.priors }})) loop
        {{ components.each('latest[labelled.id][' ~ layout.priors ~ ' + #] := (labelled.p# - mean_prior[#]) / sqrt(volumes[labelled.id]);', '\n') }}
    end loop;
    {% endif %}

    sizes := array(select volumes[id] from unnest(ids) as id);
    for step in 0..steps loop
        raise info 'walking, step % of %', step, steps;
        if step >= steps - 1 then  -- the last steps are taken only where they are read
            needed := case when step = steps then ids else array(select unnest(ids) union select {{ own.neighbours_of }}(ids)) end;
        end if;
        if step = steps or (step = steps - 1 and cardinality(needed) < cardinality(volumes) / 4) then
            for labelled in
                select * from {{ sweep('latest', walked, 'normalized', 'adjacency.id = any(needed)', unsigned=unsigned, names=scratch) }}
            loop
                {{ walked.each('previous[labelled.id][#]
                    := 2 / radius * labelled.sum# / labelled.volume - previous[labelled.id][#];', '\n') }}
            end loop;
            following := previous;
        elsif step > 0 then
            select vectors into following from {{ scratch.walk_step }}(latest, previous, least(step, 2) / radius, normalized);
        end if;
        if step > 0 then
            previous := latest;
            latest := following;
        end if;
        {% set own_class = 'latest[id][(turn - 1) * ' ~ k ~ ' + #] * root' %}
        {% set prior = 'latest[id][' ~ layout.priors ~ ' + #] * root' %}
        terms := terms || array(
            select array[
                {{ classes.each(own_class) }},
                {% if carried %}latest[id][{{ layout.priors }}] * root,{% endif %}
                {% if carried and has_priors %}{{ components.each(prior) }}, -({{ components.sum(prior) }}),{% endif %}
                {% if layout.has_signs %}latest[id][{{ layout.masses }} + turn] * root{% else %}{{ classes.sum(own_class) }}{% endif %}
            ]
            from (select *, sqrt(volumes[id]) as root from unnest(ids, turns) as asked (id, turn)) as asked
        );
    end loop;
end
$$;

-- name: walk
select walked.*
from {{ models }} as model, {{ scratch.walk }}(
    model, {{ normalized }}, {{ radius }}, {{ steps }}, {{ folds }}::integer [], {{ ids }}::integer [], {{ turns }}::integer []
) as walked
where model.name = {{ name }};
