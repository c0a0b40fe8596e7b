-- A worklist is nodes that are due at some level, as two arrays sorted by level. Taking one level after
-- another is Appendix C's idea, and the reason that no node is visited twice. Nothing here reads a table.

-- Makes a worklist. A node is due at the lowest of its levels, and one with none is left out.
create function {{ own.worklist }}(nodes integer [], levels integer [], out due integer [], out due_levels integer [])
language plpgsql immutable as $$
begin
    select coalesce(array_agg(node), '{}'), coalesce(array_agg(lowest), '{}') into due, due_levels
    from (
        select node, min(level) as lowest
        from (select unnest(nodes) as node, unnest(levels) as level) as entries
        where level is not null
        group by node
        order by lowest
    ) as sorted;
end
$$;

-- Moves to the next level that has work, or to null, and adds to the frontier what is due there.
-- taken counts the entries of the worklist that are used up.
create function {{ own.advance }}(
    due integer [], due_levels integer [], inout taken integer, inout level integer, inout frontier integer []
) language plpgsql immutable as $$
begin
    level := case when cardinality(frontier) > 0 then level + 1 else due_levels[taken + 1] end;
    while due_levels[taken + 1] = level loop
        taken := taken + 1;
        frontier := frontier || due[taken];
    end loop;
end
$$;
