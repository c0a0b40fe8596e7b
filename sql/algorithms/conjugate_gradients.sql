-- Eq. 11 and 12: the fixed point of Algorithm 1, as the solution of (I - λ A + λ² D) x = e for every
-- component. Conjugate gradients reach it in far fewer rounds.
--
-- All components share one step length. That makes the result independent of the eigenbasis, so a
-- symmetry between classes gives an exact tie at any tolerance.

-- Begins at start, whose residuals are given, and stops once a further round of Eq. 6 would move no
-- belief by more than goal. history has the residual before each round, and left_over all that
-- remain. With ids and slots, all arrays are those of the core; see kernels/leaves.sql. Reads the adjacency.
create function {{ own.conjugate_gradients }}(
    start float8 [], residuals float8 [], couplings float8 [], volumes float8 [], echoes float8 [],
    normalized boolean, goal float8, most_rounds integer, ids integer [] default null, slots integer [] default null,
    out beliefs float8 [], out rounds integer, out residual float8, out history float8 [], out left_over float8 []
) language plpgsql stable {{ pinned }} as $$
declare
    direction float8[] := residuals;
    image float8[];
    energy float8;
    last_energy float8;
    curvature float8;
begin
    beliefs := start;
    rounds := 0;
    select * into energy, residual from {{ own.measure }}(residuals, volumes);
    while residual > goal and rounds < most_rounds loop
        rounds := rounds + 1;
        history := history || residual;
        raise info 'round %, about % done', rounds, greatest(0, floor(100 * ln(history[1] / residual) / ln(history[1] / goal))) || '%';

        if ids is null then
            select * into image, curvature from {{ own.multiply }}(direction, couplings, echoes, normalized);
        else
            select * into image, curvature from {{ own.multiply_core }}(direction, couplings, echoes, volumes, ids, slots, normalized);
        end if;
        exit when curvature <= 0;  -- not positive definite: epsilon is past the bound
        last_energy := energy;
        select * into beliefs, residuals, energy, residual
        from {{ own.descend }}(beliefs, residuals, energy / curvature, direction, image, volumes);
        exit when residual <= goal;
        direction := {{ own.combine }}(residuals, energy / last_energy, direction);
    end loop;
    left_over := residuals;
end
$$;

-- The same for a model, until the goal and then under --within until the solution is precise enough for its bound.
-- That follows from the median belief, which only a solution can tell. Reads the adjacency; writes the bound.
create function {{ own.converge }}(
    model {{ models }}, inout beliefs float8 [], residuals float8 [], volumes float8 [], echoes float8 [], goal float8,
    out rounds integer, out residual float8, out history float8 []
) language plpgsql {{ pinned }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    couplings float8[] := {{ own.couplings }}(model);
    most_rounds integer := model.settings -> 'max_iterations';
    core record;
    corrections float8[];
    left_over float8[];
    taken integer;
    earlier float8[];
begin
    rounds := 0;
    loop
        core := {{ own.core_of }}(model, volumes, residuals);
        if core.ids is null then
            select * into beliefs, taken, residual, earlier, residuals
            from {{ own.conjugate_gradients }}(beliefs, residuals, couplings, volumes, echoes, normalized, goal, most_rounds - rounds);
        else
            select * into corrections, taken, residual, earlier, left_over
            from {{ own.conjugate_gradients }}(
                array_fill(0::float8, array[cardinality(core.ids), cardinality(couplings)]), core.residuals, couplings,
                core.volumes, core.hanging, normalized, goal, most_rounds - rounds, core.ids, core.slots
            );
            select * into beliefs, residuals from {{ own.with_leaves }}(
                beliefs, residuals, volumes, couplings, core.slots, core.parents, core.weights, core.volumes, corrections, left_over
            );
        end if;
        rounds := rounds + taken;
        history := history || earlier;
        if residual > goal or ((model.settings ->> 'within')::float8 > 0) is not true then
            delete from {{ own.bound }};
            return;
        end if;
        goal := ({{ own.set_bound }}(model, {{ own.sample_of }}(beliefs, volumes))).goal;
        exit when goal is null or residual <= goal;
    end loop;
end
$$;
