-- Algorithm 4, line 2: the nodes that new or reweighted edges send something to, each with the
-- level at which it is due. Reads the geodesic numbers. Lines 3-8 are propagate.sql.
--
-- The guard is that of Appendix C's text, g(s) < g(t). The printed one would let an edge between
-- equal levels raise a geodesic number.

{% from 'planner.sql' import pinned %}
{% from 'updates/rows.sql' import geodesic_of with context %}

create function {{ own.new_edges }}(sources integer [], targets integer [])
returns table (due integer, due_level integer) language plpgsql stable {{ pinned() }} as $$
begin
    return query
    select
        case when source_level < target_level or target_level is null then target else source end,
        least(source_level, target_level) + 1
    from (
        select *, {{ geodesic_of('source') }} as source_level, {{ geodesic_of('target') }} as target_level
        from unnest(sources, targets) as edges (source, target)
        offset 0
    ) as edges
    where source_level is distinct from target_level;
end
$$;
