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
    select target, from_level + 1
    from (
        select target, {{ geodesic_of('source') }} as from_level, {{ geodesic_of('target') }} as to_level
        from unnest(sources || targets, targets || sources) as edges (source, target)
        offset 0
    ) as edges
    where from_level < to_level or (from_level is not null and to_level is null);
end
$$;
