-- A x: the one pass over the edges that every round of every solver makes.
-- Reads the adjacency and the variables x[id][column] and normalized. Yields (id, fanout, volume,
-- sum1, sum2, ...) by id, for the nodes that meet the condition only; degrees.sql explains volume.
--
-- The lateral aggregate needs no join, sort or hash, and unnest in a select list streams where
-- unnest in a from clause would fill a tuple store for each node. A graph without weights has a
-- query of its own: it saves a product an edge, and lets the planner sum once for nodes that have
-- the same neighbours (Memoize).
{% macro edge_sums(x, columns, weight) %}
{% if weight %}
select {{ columns.each('coalesce(sum(coalesce(' ~ weight ~ ', 1) * ' ~ x ~ '[neighbour][#]), 0) as sum#') }}
from (select unnest(adjacency.neighbours) as neighbour, unnest(adjacency.weights) as weight) as edges
{% else %}
select {{ columns.each('coalesce(sum(' ~ x ~ '[neighbour][#]), 0) as sum#') }}
from (select unnest(adjacency.neighbours) as neighbour) as edges
{% endif %}
{% endmacro %}

{% macro sweep(x, columns, weighted, only='true') %}
select adjacency.id, fanout, case when normalized and degree > 0 then degree else 1 end as volume, sums.*
{% if distributed %}
from (
    select * from {{ own['sweep_' ~ columns | length] }}({{ x | safe }}, {{ weighted | int }}) order by node
) as gathered
cross join lateral (select * from {{ own.adjacency }} where id = gathered.node offset 0) as adjacency
cross join lateral (select {{ columns.each('total# as sum#') }}) as sums
where {{ only | safe }}
order by gathered.node
{% else %}
from {{ own.adjacency }} as adjacency
cross join lateral ({{ edge_sums(x, columns, 'weight' if weighted else none) }}) as sums
where {{ only | safe }}
order by adjacency.id
{% endif %}
offset 0
{% endmacro %}

-- Runs the caller's statement over whichever of the two sweeps suits the graph.
{% macro with_sweep(x, columns, only='true') %}
if (select weighted from {{ own.state }}) then
    {{ caller(sweep(x, columns, true, only)) }};
else
    {{ caller(sweep(x, columns, false, only)) }};
end if
{% endmacro %}
