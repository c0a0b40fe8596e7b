-- From a model's graph and labels to its stored beliefs, by its method and with its settings.

-- LinBP and LinBP*. warm starts from the stored solution. residual, and its history before each round, are
-- relative to the largest label. Reads the graph and the labels. Writes the state. After fixed rounds or convergence,
-- writes the solution, which only conjugate gradients fill; the beliefs; and with an update's id the feed.
create function {{ own.linbp }}(
    model {{ models }}, warm boolean, update_id bigint,
    out rounds integer, out residual float8, out converged boolean, out history float8 []
) language plpgsql {{ pinned }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    fixed_rounds integer := model.settings ->> 'iterations';
    couplings float8[] := {{ own.couplings }}(model);
    volumes float8[] := {{ own.volumes }}(normalized);
    echoes float8[] := {{ own.echoes_for }}(model);
    beliefs float8[];
    explicit float8[];
    residuals float8[];
    largest float8;
    aim record;
    ids integer[];
    exponents bigint[];
begin
    select * into explicit, largest from {{ own.explicit }}(model, volumes);
    update {{ own.state }} set largest_label = largest;
    aim := {{ own.precision }}(model, correcting => warm);
    if warm then
        beliefs := {{ own.stored_solution }}(volumes);
        residuals := {{ own.combine }}(explicit, -1, ({{ own.multiply }}(beliefs, couplings, echoes, normalized)).vectors);
    elsif fixed_rounds is null then
        select * into beliefs, residuals from {{ own.head_start }}(model, volumes, explicit);
    end if;

    if largest = 0 then
        delete from {{ own.solution }};
        perform {{ own.store }}(model, null, null, null, null, 0, update_id);
        select 0, 0, true into rounds, residual, converged;
        return;
    elsif fixed_rounds is not null then
        rounds := fixed_rounds;
        select * into beliefs, residual from {{ own.iterate }}(explicit, couplings, echoes, normalized, rounds);
    else
        select * into beliefs, rounds, residual, history
        from {{ own.converge }}(model, beliefs, residuals, volumes, echoes, aim.goal);
        aim := {{ own.precision }}(model, correcting => warm);
    end if;
    residual := greatest(residual / largest, 1e-16);  -- whatever the recurrence says, float8 resolves no less
    history := array(select entry / largest from unnest(history) as entry);
    converged := fixed_rounds is distinct from 0 and residual <= (model.settings -> 'tolerance')::float8;

    if fixed_rounds is not null then  -- nodes that they did not reach get no belief
        delete from {{ own.solution }};
        select * into beliefs, exponents from {{ own.moderated }}(beliefs);
        perform {{ own.store }}(model, beliefs, volumes, null, exponents, aim.noise, update_id);
    elsif converged then
        perform {{ own.store_solution }}(beliefs, volumes);
        -- From the nodes that the solver resolved, a single pass goes on to all others (Theorem 19).
        select * into ids, beliefs from {{ own.resolved }}(beliefs, explicit, volumes, aim.resolution);
        perform {{ own.single_pass }}(model, ids, beliefs, aim.noise, update_id);
    end if;
end
$$;

-- Any method. rounds is the last level for SBP. Reads the graph and the labels; writes the state, the
-- solution with its bound and residuals, and the beliefs, and if an update's id is given, the feed.
create function {{ own.solve }}(
    model {{ models }}, warm boolean, update_id bigint,
    out rounds integer, out residual float8, out converged boolean, out history float8 []
) language plpgsql {{ pinned }} as $$
declare
    labelled record;
begin
    perform {{ own.find_centre }}(model);
    delete from {{ own.bound }};
    if model.settings ->> 'method' in ('linbp', 'linbp-star') then
        select * into rounds, residual, converged, history from {{ own.linbp }}(model, warm, update_id);
    elsif model.settings ->> 'method' = 'bp' then
        delete from {{ own.solution }};
        select * into rounds, residual, converged from {{ own.bp }}(model, update_id);
    else
        delete from {{ own.solution }};
        labelled := {{ own.labelled }}(model, array(select id from {{ own.labels }}));  -- E of Algorithm 2
        rounds := {{ own.single_pass }}(model, labelled.ids, labelled.vectors, 0, update_id);
        converged := true;
    end if;
    if (model.settings ->> 'within')::float8 > 0 then
        perform {{ own.reset_residuals }}(model);
    else
        delete from {{ own.residuals }};
    end if;
end
$$;
