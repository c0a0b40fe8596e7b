-- Algorithm 4, ΔSBP for new edges. paper/algorithm4_new_edges.sql has it as printed, and says
-- why the guard is g(s) < g(t). A4.1, which adds the edges to A, is apply_edges in updates/apply.sql.
-- Line 2's search is here. Its seeds wait on a worklist until their level comes, so its !G and lines 3-9 are
-- all in propagate.sql; repair.sql puts the pieces together.

-- sources and targets are An, each edge once. Returns the nodes that those edges send something to, each
-- with the level at which it is due. Reads the geodesic numbers.
create function {{ own.new_edges }}(sources integer [], targets integer [])
returns table (due integer, due_level integer) language plpgsql stable {{ pinned }} as $$
begin
    return query                                                                          -- A4.2
    with edges as materialized (
        select
            source, (select geodesic from {{ own.beliefs }} where id = source) as source_level,
            target, (select geodesic from {{ own.beliefs }} where id = target) as target_level
        from unnest(sources, targets) as given (source, target)
    )

    select
        case when source_level < target_level or target_level is null then target else source end,
        least(source_level, target_level) + 1
    from edges
    where source_level is distinct from target_level;
end
$$;
