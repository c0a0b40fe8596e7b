-- When a local update gives way to a full run. The variable budget is what a full run costs, in
-- recomputed nodes; the rates here and in update.sql are measured by benchmarks/batches.py.
-- Work that is done is lost either way, so each step compares the budget with the work it can foresee.

{% from 'planner.sql' import pinned %}

{% macro effort(nodes, edges) %}({{ nodes | safe }} + ({{ edges | safe }}) / 15.0){% endmacro %}

-- Up to a thousand evenly spaced elements of an array.
{% macro sample(name) %}
{{ name | safe }}[generate_series(1, cardinality({{ name | safe }}), 1 + cardinality({{ name | safe }}) / 1000)]
{% endmacro %}

-- For a search that cannot see ahead: charges its work to the budget.
{% macro spend(work) %}
budget := budget - ({{ work | safe }});
if budget < 0 then
    perform {{ own.afford }}(0, budget);
end if
{% endmacro %}

-- name: functions
-- The edges of these nodes, from a sample.
create function {{ own.edges_of }}(ids integer []) returns float8 language plpgsql stable {{ pinned() }} as $$
begin
    return (
        select coalesce(avg(fanout) * cardinality(ids), 0)
        from {{ own.adjacency }}
        where id = any(array(select {{ sample('ids') }}))
    );
end
$$;

create function {{ own.afford }}(work float8, budget float8) returns boolean language plpgsql stable as $$
begin
    if work > budget then
        raise sqlstate 'DB001' using message = 'the change reaches too far';
    end if;
    return true;
end
$$;
