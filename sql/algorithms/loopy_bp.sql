-- Standard loopy belief propagation, Eq. 1 and 3: the paper's yardstick for quality.

-- Reads the graph and the labels. Writes the state; and after fixed rounds or convergence the beliefs, and
-- with an update's id the feed.
create function {{ own.bp }}(
    model {{ models }}, update_id bigint, out rounds integer, out residual float8, out converged boolean
) language plpgsql {{ pinned }} as $$
declare
    fixed_rounds integer := model.settings ->> 'iterations';
    edges record := {{ own.message_routes }}((model.settings -> 'normalize')::boolean);
    labels record := {{ own.explicit }}(model, {{ own.volumes }}(false));
    logs record := {{ own.log_priors }}(labels.explicit, model.basis);
    totals float8[] := logs.priors;
    messages float8[] := array_fill(0::float8, array[coalesce(cardinality(edges.senders), 0), cardinality(model.classes)]);
    aim record;
    resolved record;
begin
    update {{ own.state }} set largest_label = labels.largest * logs.shrink;
    aim := {{ own.precision }}(model, correcting => false);
    rounds := 0;
    while rounds < coalesce(fixed_rounds, (model.settings -> 'max_iterations')::integer) loop
        rounds := rounds + 1;
        raise info 'round %', rounds;
        select * into messages, residual from {{ own.send_messages }}(                    -- Eq. 3
            totals, messages, edges.senders, edges.mirrors, edges.strengths,
            (model.settings -> 'epsilon')::float8, model.coupling
        );
        totals := {{ own.total_messages }}(logs.priors, messages, edges.firsts);          -- Eq. 1
        exit when fixed_rounds is null and residual <= aim.goal;
    end loop;
    converged := coalesce(residual <= aim.goal, false);
    residual := residual / nullif(labels.largest * logs.shrink, 0);

    -- As for LinBP, a single pass goes on from the nodes whose beliefs are resolved.
    if converged or fixed_rounds is not null then
        resolved := {{ own.resolved_totals }}(
            totals, logs.priors, model.basis, case when fixed_rounds is null then aim.resolution else 0 end
        );
        perform {{ own.single_pass }}(model, resolved.ids, resolved.vectors, 0, update_id);
    end if;
end
$$;
