-- The mean of each attribute over a node's neighbours, by the sizes of the edges' weights; and then the mean of those means.
-- NaN is a missing value, and is skipped. Reads the adjacency and dbbp_step_0; writes the two further steps.

{% for step in (1, 2) %}
insert into pg_temp.dbbp_step_{{ step }}
select lists.id, {{ attributes.each("coalesce(sum(edges.size * a#) filter (where a# <> 'NaN') / sum(edges.size) filter (where a# <> 'NaN'), 'NaN')") }}
from {% if distributed %}{{ own.lists }}(array(select id from {{ own.adjacency }})){% else %}{{ own.adjacency }}{% endif %} as lists
cross join lateral (
    select neighbour, abs(coalesce(weight, 1)) as size from unnest(lists.neighbours, lists.weights) as listed (neighbour, weight)
) as edges
inner join pg_temp.dbbp_step_{{ step - 1 }} as known on edges.neighbour = known.id
where edges.size > 0
group by lists.id;

analyze pg_temp.dbbp_step_{{ step }} (id);
{% endfor %}
