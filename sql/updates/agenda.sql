-- An agenda is nodes that are due at some level, as the variables due and due_levels, sorted by level.
-- Taking one level after another is Appendix C's idea, and the reason that no node is visited twice.

-- The variables that a walk through an agenda needs, besides its own frontier.
{% macro variables() %}
    frontier integer[] := '{}';
    level integer;
    taken integer := 0;
{% endmacro %}

-- Rows (node, level) -> the agenda. A node is due at the lowest of its levels.
{% macro sorted(rows) %}
select coalesce(array_agg(node), '{}'), coalesce(array_agg(lowest), '{}')
into due, due_levels
from (
    select node, min(at_level) as lowest
    from ({{ rows }}) as entries (node, at_level)
    where at_level is not null
    group by node
    order by lowest
) as agenda
{% endmacro %}

-- Moves to the next level that has work, and adds to the frontier what is due there; or ends the loop.
{% macro next_level() %}
level := case when cardinality(frontier) > 0 then level + 1 else due_levels[taken + 1] end;
exit when level is null;
while due_levels[taken + 1] = level loop
    taken := taken + 1;
    frontier := frontier || due[taken];
end loop
{% endmacro %}
