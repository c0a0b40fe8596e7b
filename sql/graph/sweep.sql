-- A x: the one pass over the edges that every round of every solver makes.
-- Reads the adjacency and the array variable x[id][column]; yields (id, sum1, sum2, ...) by id,
-- for the nodes that meet the condition only.
--
-- The lateral aggregate needs no join, sort or hash, and unnest in a select list streams where
-- unnest in a from clause would fill a tuple store for each node. A graph without weights has a
-- branch of its own: it saves a product an edge, and lets the planner sum once for nodes that have
-- the same neighbours (Memoize), provided that the choice of branch is made outside it.
{% macro sweep(x, columns, only='true') %}
{% for weighted in (false, true) %}
select * from (
    select adjacency.id, sums.*
    from {{ own.adjacency }} as adjacency
    cross join lateral (
        {% if weighted %}
        select {{ columns.each('coalesce(sum(coalesce(weight, 1) * ' ~ x ~ '[neighbour][#]), 0) as sum#') }}
        from (select unnest(adjacency.neighbours) as neighbour, unnest(adjacency.weights) as weight) as edges
        {% else %}
        select {{ columns.each('coalesce(sum(' ~ x ~ '[neighbour][#]), 0) as sum#') }}
        from (select unnest(adjacency.neighbours) as neighbour) as edges
        {% endif %}
    ) as sums
    where {{ only | safe }}
    order by adjacency.id
    offset 0
) as branch
where {{ own.weighted }}() = {{ weighted }}
{% if not loop.last %}union all{% endif %}
{% endfor %}
{% endmacro %}
