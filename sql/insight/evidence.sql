-- Evidence for a person: the strongest short routes from some nodes to the labels of one class. Reads the graph and the labels.

{% from 'model/kinds.sql' import shown with context %}
{% from 'model/merge.sql' import label_of, strongest with context %}
{% macro is_known(id) %}exists(select 1 from {{ own.labels }} as labels where labels.id = {{ id }} and {{ strongest('labels') }} = {{ class_name }}){% endmacro %}

-- name: routes
-- A route weighs the product of its normalised edges. It takes no edge that says "unlike", and leads through no hub and no
-- such label. At each step only so many are followed further. It ends at such a label, or at another of the nodes asked for.
with step0 as (select id as root, id, array[id] as route, 1::float8 as weight, true as goes_on from unnest({{ ids }}::integer []) as id),

{% for step in range(1, steps + 1) %}
edges{{ step }} as materialized (
    select id, neighbour, coalesce(weight, 1) / sqrt(degree * (select degree from {{ own.adjacency }} where id = neighbour)) as share
    from (select id, degree, {{ entries }} from {{ own.lists }}(array(select distinct id from step{{ step - 1 }} where goes_on))) as entries
    where coalesce(weight, 1) > 0
),

step{{ step }} as materialized (
    select
        root, id, route, weight, is_known,
        not is_known and fanout between 2 and {{ most_users }} and turn <= {{ most }} as goes_on
    from (
        select *, row_number() over (partition by root, is_known or fanout not between 2 and {{ most_users }} order by weight desc, route) as turn
        from (
            select
                root, neighbour as id, route || neighbour as route, before.weight * ({{ flushed('share', '1e-40') }}) as weight,
                {{ is_known('neighbour') }} as is_known, (select fanout from {{ own.adjacency }} where id = neighbour) as fanout
            from step{{ step - 1 }} as before inner join edges{{ step }} using (id)
            where goes_on and neighbour <> all(route)
            {{ fence }}
        ) as longer
    ) as ranked
    where is_known or turn <= {{ most }} or id = any({{ ids }}::integer [])
),
{% endfor %}

found as ({% for step in range(1, steps + 1) %}select * from step{{ step }} {{ '' if loop.last else 'union all ' }}{% endfor %})

select root, route, weight, is_known, direct
from (
    select
        *, row_number() over (partition by root, is_known order by weight desc, route) as turn,
        count(*) filter (where is_known and cardinality(route) = 2) over (partition by root) as direct
    from found
    where is_known or id = any({{ ids }}::integer [])
) as ranked
where turn <= {{ most }}
order by root asc, weight desc, route asc;

-- name: nodes
-- Of a node of another kind, also its users: how many have the label, and the first few.
select
    id, node, fanout, {{ label_of('nodes.id', '(select label from ' ~ own.labels ~ ' where id = nodes.id)') }} as label,
    users.known, users.others
from {{ own.nodes }} as nodes inner join {{ own.adjacency }} using (id)
left join (
    select id, count(*) filter (where is_known) as known, (array_agg(neighbour order by neighbour) filter (where not is_known))[:{{ most }}] as others
    from (
        select *, {{ is_known('neighbour') }} as is_known
        from (
            select id, unnest(neighbours) as neighbour
            from {{ own.lists }}(array(select id from {{ own.nodes }} where id = any({{ ids }}::integer []) and {{ shown('node') }} is null))
        ) as entries
    ) as judged
    group by id
) as users using (id)
where id = any({{ ids }}::integer []);

-- name: relations
-- Of these pairs.
with pairs as materialized (select distinct unnest({{ ones }}::integer []) as id, unnest({{ others }}::integer []) as neighbour)

select id, neighbour, array_agg(relation order by relation) as relations
from (select id, unnest(neighbours) as neighbour, unnest(relations) as relation from {{ own.links_of }}(array(select distinct id from pairs))) as links
inner join pairs using (id, neighbour)
group by id, neighbour;

-- name: details
-- Columns of the user's own table. This runs under the user's search_path.
select {% for column in columns %}given.{{ column }}::pg_catalog.text as cell{{ loop.index }}{{ comma(loop) }}{% endfor %}
from {{ table }} as given
where given.{{ columns[0] }} = any({{ keys }});
