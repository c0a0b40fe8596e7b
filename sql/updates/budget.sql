-- When a local update gives way to a full run, by raising DB001. The variable budget is what a full
-- run costs, in recomputed nodes; benchmarks/batches.py shows whether the rates here are right.
-- Work that is done is lost either way, so each step compares the budget with the work it can foresee.

{% from 'planner.sql' import pinned %}
{% set give_up %}raise sqlstate 'DB001' using message = 'the change reaches too far'{% endset %}

-- Fifteen edges cost as much as one node.
{% macro effort(nodes, edges) %}({{ nodes | safe }} + ({{ edges | safe }}) / 15.0){% endmacro %}

-- For a search that cannot see ahead: charges its work to the budget.
{% macro spend(work) %}
budget := budget - ({{ work | safe }});
if budget < 0 then
    {{ give_up }};
end if
{% endmacro %}

-- Up to a thousand evenly spaced elements of an array.
{% macro sample(name) %}
{{ name | safe }}[generate_series(1, cardinality({{ name | safe }}), 1 + cardinality({{ name | safe }}) / 1000)]
{% endmacro %}

create function {{ own.afford }}(work float8, budget float8) returns boolean language plpgsql stable as $$
begin
    if work > budget then
        {{ give_up }};
    end if;
    return true;
end
$$;

-- A guess at a batch's work under SBP. An edge moves two nodes. Labels, if there are enough of them
-- to average out, move their share of the graph; and more where a node has several parents.
create function {{ own.batch_effort }}(model {{ models }}, relabelled integer, edges integer) returns float8
language plpgsql immutable as $$
begin
    return 2 * coalesce(edges, 0) + case
        when relabelled < 10 then 0
        else {{ effort('model.nodes', '2 * model.edges') }} * relabelled / greatest(relabelled, model.labels)
            * least(3, greatest(1, model.edges / (3.0 * model.nodes)))
    end;
end
$$;

-- The number of these nodes' edges, from a sample.
create function {{ own.edges_of }}(ids integer []) returns float8 language plpgsql stable {{ pinned() }} as $$
begin
    return (
        select coalesce(avg(fanout) * cardinality(ids), 0)
        from {{ own.adjacency }}
        where id = any(array(select {{ sample('ids') }}))
    );
end
$$;

-- A guess at the work beyond these levels: the change goes on taking the same share of the nodes.
create function {{ own.effort_ahead }}(
    levels integer [], first_level integer, last_level integer, recomputed bigint, spent float8
) returns float8 language plpgsql stable {{ pinned() }} as $$
begin
    return (
        select spent * avg((level > last_level)::integer) / greatest(
            recomputed / cardinality(levels)::float8, avg((level between first_level and last_level)::integer)
        )
        from (select {{ sample('levels') }} as level) as nodes
    );
end
$$;
