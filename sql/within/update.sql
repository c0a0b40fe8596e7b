-- A local update of LinBP or LinBP* under --within. It keeps the residuals, and pushes only those above a limit.
-- The error follows from the residuals that there are now, so it does not grow with the number of updates.
-- allowance.sql has the proof, and algorithms/linbp_update.sql the update that leaves no residual.

-- rescored have another prior. Returns the nodes whose beliefs were recomputed and others whose scores may have
-- moved, or raises DB001 past the budget. Reads the graph and the labels; writes the state, the bound, the
-- residuals, the solution, the beliefs and the feed.
create function {{ own.update_within }}(
    model {{ models }}, labelled integer [], unlabelled integer [], rescored integer [],
    sources integer [], targets integer [], old_weights float8 [], weights float8 [], budget float8,
    out recomputed integer [], out moved integer []
) language plpgsql {{ pinned }} as $$
declare
    aim record := {{ own.precision }}(model, correcting => true);
    echoing boolean := model.settings ->> 'method' = 'linbp';
    measured integer[] := labelled || unlabelled || rescored;
    -- A push that is given up is lost, so it may have only a share of what a full run costs.
    at_risk float8 := {{ own.spend }}(
        {{ cost.share_at_risk }} * budget, {{ cost.disturbed_node }} * cardinality(measured || sources || targets)
    );
    centred record := {{ own.recentre }}(model, cardinality(labelled || unlabelled) > 0);
    ends record := {{ own.move_ends }}(model, sources, targets, old_weights, weights, not echoing and centred.ids is null);
    cleared record := {{ own.abandoned }}(unlabelled, sources, targets, weights, at_risk);
    region record;
    pushed record;
    shown record;
begin
    perform {{ own.clear_solution }}(cleared.ids);
    measured := measured || ends.others || cleared.ids;
    if echoing and (model.settings -> 'normalize')::boolean then  -- a new degree changes the D of each neighbour
        measured := measured || array(select * from {{ own.neighbours_of }}(sources || targets));
    end if;
    at_risk := {{ own.spend }}(cleared.budget, {{ cost.measured_edge }} * {{ own.edges_of }}(measured));
    region := {{ own.measure_region }}(model, measured, {{ own.couplings }}(model));

    pushed := {{ own.push_within }}(
        model,
        centred.ids || ends.ids || region.ids,
        centred.volumes || ends.volumes || array(select 1 / scale ^ 2 from unnest(region.scales) as scale),
        centred.amounts || ends.amounts || region.residuals,
        coalesce(cardinality(centred.ids || ends.ids), 0), at_risk
    );
    moved := pushed.noticed || {{ own.relift }}(model);
    budget := {{ own.spend }}(budget, {{ cost.shown_node }} * cardinality(moved));

    -- Only near nodes that are not resolved is there a single pass to repair.
    shown := {{ own.beliefs_within }}(model, moved, aim.resolution);
    perform {{ own.set_level_zero }}(model, shown.steady, shown.steady_vectors, aim.noise);
    recomputed := shown.steady;
    moved := pushed.carrying || shown.ids || shown.others;
    if shown.ids || shown.others is not null then
        select array_agg(source), array_agg(target), array_agg(weight) into sources, targets, weights
        from unnest(sources, targets, weights) as changed (source, target, weight)
        where source in (select unnest(shown.others)) or target in (select unnest(shown.others));
        recomputed := recomputed
            || {{ own.repair }}(model, shown.ids, shown.vectors, shown.others, sources, targets, weights, aim.noise, budget);
    end if;
end
$$;
