-- A x: the one pass over the edges that every round of every solver makes.
-- Reads the adjacency and the array variable x[id][column]; yields (id, sum1, sum2, ...) by id.
-- The lateral aggregate needs no join, sort or hash, and unnest in a select list streams where
-- unnest in a from clause would fill a tuple store for each node.
{% macro sweep(x, columns) %}
select adjacency.id, sums.*
from {{ own.adjacency }} as adjacency
cross join lateral (
    select {{ columns.each('coalesce(sum(coalesce(weight, 1) * ' ~ x ~ '[neighbour][#]), 0) as sum#') }}
    from (
        select unnest(adjacency.neighbours) as neighbour, unnest(adjacency.weights) as weight
    ) as edges
) as sums
order by adjacency.id
{% endmacro %}
