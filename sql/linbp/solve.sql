-- LinBP and LinBP* from labels to stored beliefs, with the model's settings.
-- Reads the graph and the labels; writes the solution and the beliefs, unless it did not converge.
-- warm starts from the stored solution, and solves for the correction.
-- residual, and its history before each round, are relative to the largest label.

{% from 'planner.sql' import pinned %}
{% from 'graph/sweep.sql' import with_sweep with context %}
{% from 'sbp/level.sql' import moderate, rescale with context %}

create function {{ own.linbp }}(
    model {{ models }}, warm boolean,
    out rounds integer, out residual float8, out converged boolean, out history float8 []
) language plpgsql {{ pinned() }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    fixed_rounds integer := model.settings ->> 'iterations';
    couplings float8[] := {{ own.couplings }}(model);
    volumes float8[] := {{ own.volumes }}(normalized);
    echoes float8[] := {{ own.echoes_for }}(model);
    explicit float8[];
    residuals float8[];
    beliefs float8[] := array_fill(0::float8, array[cardinality(volumes), {{ components | length }}]);
    largest float8;
    aim record;
    stored record;
    ids integer[];
    exponents bigint[];
begin
    perform {{ own.find_centre }}(model);
    select * into explicit, largest from {{ own.explicit }}(model, volumes);
    update {{ own.state }} set largest_label = largest;
    aim := {{ own.precision }}(model, warm);

    residuals := explicit;
    if warm then
        for stored in select * from {{ own.solution }} loop
            {% for j in components %}
            beliefs[stored.id][{{ j }}] := stored.vector[{{ j }}] / sqrt(volumes[stored.id]);
            {% endfor %}
        end loop;
        {% call(swept) with_sweep('beliefs', components) %}
        select array_agg(array[{{ components.each('explicit[id][#] - beliefs[id][#]
            + couplings[#] * (sum# / volume - couplings[#] * coalesce(echoes[id], fanout) * beliefs[id][#])
            + 1e-100 - 1e-100') }}])
        into residuals
        from ({{ swept }}) as swept
        {% endcall %};
    end if;
    delete from {{ own.solution }};

    if largest = 0 then
        perform {{ own.store }}(model, null, null, null, null, 0);
        select 0, 0, true into rounds, residual, converged;
        return;
    elsif fixed_rounds is not null then
        rounds := fixed_rounds;
        select * into beliefs, residual from {{ own.iterate }}(explicit, couplings, echoes, normalized, rounds);
    else
        select * into beliefs, rounds, residual, history
        from {{ own.conjugate_gradients }}(
            beliefs, residuals, couplings, volumes, echoes,
            normalized, aim.goal, (model.settings -> 'max_iterations')::integer
        );
    end if;
    -- Whatever the recurrence says, float8 resolves no less than this.
    residual := greatest(residual / largest, 1e-16);
    history := array(select entry / largest from unnest(history) as entry);
    converged := fixed_rounds is distinct from 0 and residual <= (model.settings -> 'tolerance')::float8;

    if fixed_rounds is not null then  -- they reach what they reach
        {% set extreme %}
        select id, 0 as exponent, {{ components.each('beliefs[id][#] as x#') }}
        from (select generate_series(1, cardinality(volumes)) as id) as nodes
        where not {{ moderate('nullif(beliefs[id][' ~ classes | length ~ '], 0)') }}
        {% endset %}
        exponents := array_fill(0, array[cardinality(volumes)]);
        for stored in {{ rescale(extreme) }} loop
            exponents[stored.id] := stored.exponent;
            {% for j in components %}
            beliefs[stored.id][{{ j }}] := stored.x{{ j }};
            {% endfor %}
        end loop;
        perform {{ own.store }}(model, beliefs, volumes, null, exponents, aim.noise);
    elsif converged then
        {% set nodes %}(
            select id, sqrt(volumes[id]) as root
            from (select generate_series(1, cardinality(volumes)) as id) as nodes
        ) as nodes{% endset %}
        insert into {{ own.solution }} (id, vector)
        select id, array[{{ components.each('beliefs[id][#] * root') }}]
        from {{ nodes }}
        where {{ components.size('beliefs[id][#]') }} > 0;

        -- From the nodes that the solver resolved, a single pass goes on to all others (Theorem 19).
        select array_agg(id), array_agg(array[{{ components.each('beliefs[id][#] * root') }}])
        into ids, beliefs
        from {{ nodes }}
        where {{ components.size('beliefs[id][#]') }} * root > aim.resolution
            or explicit[id][{{ classes | length }}] > 0;
        perform {{ own.single_pass }}(model, ids, beliefs, aim.noise);
    end if;
end
$$;
