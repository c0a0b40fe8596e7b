-- What the paper lacks: removals.

-- Level by level, finds the orphans, whose every shortest path is gone, and the weakened, which lost only
-- some. unlabelled are no longer level 0; sources and targets are the edges that were removed.
-- Reads the adjacency; clears the orphans' geodesic numbers in the beliefs. Raises DB001 past the budget.
create function {{ own.retract }}(
    unlabelled integer [], sources integer [], targets integer [], budget float8,
    out orphans integer [], out weakened integer []
) language plpgsql {{ pinned }} as $$
declare
    due integer[];
    due_levels integer[];
    step record;
    lost integer[];
    kept integer[];
    node integer;
begin
    orphans := '{}';
    weakened := '{}';
    select array_agg(suspect), array_agg(level) into due, due_levels
    from (
        select child, (select geodesic from {{ own.beliefs }} where id = child)
        from unnest(sources || targets, targets || sources) as former (child, parent)
        where (select geodesic from {{ own.beliefs }} where id = parent)
            < (select geodesic from {{ own.beliefs }} where id = child)
        union all
        select id, 0 from {{ own.beliefs }} where id = any(unlabelled) and geodesic = 0
    ) as suspects (suspect, level);
    select * into due, due_levels from {{ own.worklist }}(due, due_levels);

    step := {{ own.advance }}(due, due_levels, 0, null, '{}');
    while step.level is not null loop
        budget := {{ own.spend }}(budget, {{ cost.retracted_node }} * cardinality(step.frontier));
        with tested as materialized (
            select id, exists(
                select 1 from unnest(neighbours) as neighbour
                where (select geodesic from {{ own.beliefs }} as near where near.id = neighbour) < step.level
            ) as held
            from {{ own.lists }}(step.frontier)
        )

        select coalesce(array_agg(id) filter (where not held), '{}'), coalesce(array_agg(id) filter (where held), '{}')
        into lost, kept
        from tested;
        update {{ own.beliefs }} set geodesic = null where id = any(lost);

        -- Appending one at a time is in place; appending an array would copy all that came before.
        foreach node in array lost loop orphans := orphans || node; end loop;
        foreach node in array kept loop weakened := weakened || node; end loop;
        step := {{ own.advance }}(due, due_levels, step.taken, step.level, array(
            select neighbour
            from (select distinct neighbour from {{ own.neighbours_of }}(lost) as neighbour) as near
            where (select geodesic from {{ own.beliefs }} where id = neighbour) = step.level + 1
        ));
    end loop;
end
$$;
