-- One update, from a staged batch to its report. The caller holds the model's lock.
-- update applies the batch and, where it can, brings the beliefs up to date locally. Where it cannot,
-- its report is "pending": the runner checks ε if asked to, solves and scores the graph, and calls close_update.

-- full_run: true always solves from scratch, false never gives up a local update, null picks the cheaper.
-- in_memory says that the runner would solve it with the memory engine.
-- Empties the batch; writes the graph, the labels and the model's row, and if it is local, the result.
create function {{ own.update }}(full_run boolean, in_memory boolean) returns jsonb language plpgsql {{ pinned }} as $$
declare
    model {{ models }} := (select stored from {{ models }} as stored where name = {{ name }});
    single_pass boolean := model.settings ->> 'method' = 'sbp';
    correctable boolean := model.settings ->> 'method' <> 'bp' and model.settings ->> 'iterations' is null;
    bounded boolean := not single_pass and exists(select 1 from {{ own.bound }});
    old_spread float8 := (select max(spread) from {{ own.labels }});
    named record := {{ own.add_nodes }}();
    wanted record := {{ own.wanted_edges }}(model, named.keys, named.ids);
    {% if relations %}
    links record := {{ own.apply_links }}(model.multipliers, wanted.ones, wanted.others, wanted.places, wanted.weights);
    edges record := {{ own.apply_edges }}(links.ones, links.others, links.combined);
    {% else %}
    edges record := {{ own.apply_edges }}(wanted.ones, wanted.others, wanted.weights);
    {% endif %}
    {% set reported, ends = ('links', 'links.ones || links.others') if relations else ('edges', 'edges.sources || edges.targets') %}
    labels record := {{ own.apply_labels }}(model.sought);
    priors record := {{ own.apply_priors }}();
    relabelled integer[] := labels.labelled || labels.unlabelled;
    relisted integer[] := labels.disputed || labels.settled;
    reweighed integer[] := {{ ends }};
    rescaled boolean := old_spread is distinct from (select max(spread) from {{ own.labels }});
    unsettled boolean := false;
    labelled record;
    report jsonb;
    reason text;
    budget float8;
    recomputed integer[];
    moved integer[];
begin
    select jsonb_build_object(
        'edges_added', count(*) filter (where old = 0),
        'edges_removed', count(*) filter (where new = 0),
        'edges_reweighted', count(*) filter (where old > 0 and new > 0),
        'edges_absent', coalesce(cardinality(array_positions(wanted.weights, 0)), 0) - count(*) filter (where new = 0),
        'labels_set', (select count(distinct id) from unnest(labels.labelled || labels.disputed) as id),
        'labels_removed', cardinality(array(
            select unnest(labels.unlabelled || labels.settled) except select unnest(labels.labelled || labels.disputed)
        )),
        'labels_absent', labels.absent,
        'priors_set', cardinality(priors.given),
        'priors_removed', cardinality(priors.taken),
        'nodes_added', named.added
    )
    into report
    from (select unnest({{ reported }}.old_weights) as old, unnest({{ reported }}.new_weights) as new) as changed;
    if {{ reported }}.new_weights is null and cardinality(relabelled || relisted || priors.given || priors.taken) = 0 and full_run is not true then
        return report || '{"strategy": "none"}';
    end if;

    update {{ models }} as stored set
        revision = revision + 1,
        nodes = nodes + named.added,
        edges = stored.edges + coalesce(
            cardinality(array_positions(edges.old_weights, 0)) - cardinality(array_positions(edges.new_weights, 0)), 0
        ),
        labels = stored.labels + labels.added - cardinality(labels.unlabelled),
        priors = stored.priors + priors.added - cardinality(priors.taken),
        spectra = case when edges.sources is null then spectra else '{}' end
    where name = {{ name }}
    returning stored.* into model;

    -- Edges of a relation whose multiplier is 0, and edges or labels that cancel, bring nodes in and out and change no equation.
    if edges.sources is null and cardinality(relabelled || priors.given || priors.taken) = 0 and full_run is not true then
        return {{ own.close_update }}(
            report || '{"strategy": "local", "nodes_recomputed": 0}', reweighed || relisted, reweighed || relisted
        );
    elsif model.settings ->> 'method' = 'bp' then
        unsettled := edges.sources is not null;
    elsif correctable and not single_pass then
        unsettled := not {{ own.still_converges }}(model, edges.sources, edges.targets,
            edges.old_weights, edges.new_weights);
    end if;
    reason := case
        when full_run then 'a full run was asked for'
        when not correctable then 'neither bp nor a fixed number of rounds can be corrected'
        when bounded and not exists(select 1 from {{ own.residuals }}) then 'the residuals did not outlast a crash or a failover'
        when cardinality(relabelled) > 0 and (model.settings -> 'balance')::boolean and not bounded
            then 'with --balance, a change of labels moves every label'
        when rescaled and not (single_pass and model.readout is null) then 'the largest label changed, and with it the precision'
        when unsettled then 'the convergence bound had to be checked again'
    end;

    if reason is null then
        budget := case  -- what a full run would cost
            when not full_run then 'infinity'
            when single_pass then {{ cost.sbp_start }} + {{ cost.sbp_node }} * model.nodes + {{ cost.sbp_edge }} * model.edges
            else {{ cost.linbp_node }} * model.nodes + {{ cost.linbp_edge }} * model.edges + {{ cost.linbp_start }} * bounded::integer
        end * case when in_memory and {{ own.is_large }}(model) then {{ cost.in_memory }} else 1 end;
        begin
            if single_pass then
                perform {{ own.spend }}(
                    budget, {{ own.batch_effort }}(model, cardinality(relabelled), cardinality(edges.sources))
                );
                labelled := {{ own.labelled }}(model, labels.labelled);
                recomputed := {{ own.repair }}(
                    model, labelled.ids, labelled.vectors, labels.unlabelled,
                    edges.sources, edges.targets, edges.new_weights, 0, budget
                );
            elsif bounded then
                select * into recomputed, moved from {{ own.update_within }}(
                    model, labels.labelled, labels.unlabelled, priors.given || priors.taken,
                    edges.sources, edges.targets, edges.old_weights, edges.new_weights, budget
                );
            else
                select * into recomputed, moved from {{ own.update_linbp }}(
                    model, labels.labelled, labels.unlabelled, priors.given || priors.taken,
                    edges.sources, edges.targets, edges.new_weights, budget
                );
            end if;
            return {{ own.close_update }}(
                report || jsonb_build_object('strategy', 'local', 'nodes_recomputed', coalesce(cardinality(recomputed), 0)),
                recomputed || moved || relabelled || relisted || priors.given || priors.taken || reweighed,
                labels.unlabelled || labels.settled || priors.taken || case when 0 = any({{ reported }}.new_weights) then reweighed end
            );
        exception when sqlstate 'DB001' then
            reason := sqlerrm;
        end;
    end if;

    -- After a removal, a start from the stored solution could leave beliefs where no label is.
    return report || jsonb_build_object(
        'pending', true, 'update_id', model.revision, 'unsettled', unsettled,
        'reason', reason, 'nodes_recomputed', model.nodes,
        'strategy', case
            when single_pass or full_run or in_memory or rescaled or not correctable
                or cardinality(labels.unlabelled) > 0 or 0 = any(edges.new_weights) then 'full'
            else 'warm'
        end
    );
end
$$;

-- Scores the touched nodes, and lets go of the candidates that have nothing left. After a pending update, all are scored
-- already, and all are candidates. Then raises alerts, trims the feed to its newest rows, and records the report.
-- Writes the scores, the nodes, the alerts, the feed and the model's row.
create function {{ own.close_update }}(report jsonb, touched integer [] default null, candidates integer [] default null)
returns jsonb language plpgsql {{ pinned }} as $$
declare
    model {{ models }} := (select stored from {{ models }} as stored where name = {{ name }});
    removed integer;
    oldest_kept bigint;
begin
    if report ? 'pending' then
        candidates := array(select id from {{ own.adjacency }} where fanout = 0);
    else
        touched := coalesce(touched, '{}');  -- what follows takes null for all
        if model.readout is not null then
            perform {{ own.score }}(model, touched, model.revision);
        end if;
    end if;
    removed := {{ own.remove_nodes }}(candidates);
    oldest_kept := (select max(change_id) from {{ own.feed }}) - (model.settings -> 'keep_changes')::bigint + 1;
    delete from {{ own.feed }} where change_id < oldest_kept and update_id + 0 < model.revision;  -- + 0: not by its index
    report := (report - 'pending' - 'unsettled') || jsonb_build_object(
        'update_id', model.revision,
        'nodes_removed', removed,
        'alerts', case when model.alerts = '[]' then 0 else {{ own.raise_alerts }}(model, touched, model.revision) end,
        'nodes_changed', (select count(*) from {{ own.feed }} where update_id = model.revision)
    );
    update {{ models }}
    set nodes = nodes - removed, last_update = report || jsonb_build_object('finished_at', clock_timestamp())
    where name = {{ name }};
    return report;
end
$$;
