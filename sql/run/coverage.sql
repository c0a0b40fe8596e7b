-- Looks for labels, priors and ids that fail to meet. Reads the graph that was just built.

-- Rows (id, fanout) of the nodes that have an edge, whatever its multiplier.
{% set linked %}(
    {% if relations %}select id, cardinality(neighbours) as fanout from {{ own.link_shards if distributed else own.links }}
    {% else %}select id, fanout from {{ own.adjacency }} where fanout > 0{% endif %}
    {% if distributed %}{{ fence }}{% endif %}
) as linked{% endset %}

{% set of_text %}
{% if kinds.main %}{% for kind in kinds.all if kind.key.is_text %}starts_with(node, {{ kind.prefix }}) or {% endfor %}false{% else %}true{% endif %}
{% endset %}

-- name: overlap
select
    array(select node::text from {{ linked }} inner join {{ own.nodes }} using (id) limit 3)
        as edge_ids,
    array(select node::text from {{ own.labels }} inner join {{ own.nodes }} using (id) limit 3) as label_ids;

-- name: labels
-- By class: the labels, those that have no edge, and a few of these.
select label, count(*) as nodes, count(*) filter (where fanout is null) as alone, array(
    select node::text from {{ own.nodes }} as nodes
    where nodes.id = any((array_agg(labels.id order by labels.id) filter (where fanout is null))[:3])
    order by nodes.id
) as examples
from {{ own.labels }} as labels left join {{ linked }} using (id)
group by label
order by nodes desc, label asc;

-- name: scored_with_edges
select exists(select 1 from {{ own.priors }} inner join {{ linked }} using (id)) as found;

-- name: common_values
-- By relation: the two commonest nodes of other kinds that have more than so many users, or that usually mean "missing".
with crowded as materialized (
    select id, relations from {{ own.link_shards if distributed else own.links }} where cardinality(neighbours) > 1 {{ fence }}
),

used as (
    select relation, value, count(*) as users
    from (
        select substr(node, strpos(node, ':') + 1) as value, relations
        from crowded inner join {{ own.nodes }} using (id)
        where not starts_with(node, {{ kinds.main.prefix }})
        {{ fence }}
    ) as shared, unnest(relations) as relation
    where cardinality(relations) > {{ most }} or value = '' or lower(value collate "C") = any({{ missing }})
    group by relation, value
)

select
    relation, (array_agg(value order by users desc, value))[:2] as examples, (array_agg(users order by users desc))[:2] as users,
    greatest(count(*) - 2, 0) as more
from used
group by relation
order by relation;

-- name: edges_of
select fanout from {{ linked }} where id = (select id from {{ own.nodes }} where node = {{ node }}::{{ key.qualified }});

-- name: case_twins
-- Ids that differ only in the case of ASCII letters, and one such group. Only those with a capital need a second look.
with capitals as materialized (
    select lower(node::text collate "C") as lowered from {{ own.nodes }} where node::text collate "C" ~ '[A-Z]' and ({{ of_text }})
),

groups as (
    select array_agg(node::text) as spellings
    from {{ own.nodes }}
    where exists (select 1 from capitals) and lower(node::text collate "C") in (select lowered from capitals)
    group by lower(node::text collate "C")
    having count(*) > 1
)

select count(*) as twins, min(spellings) as example from groups;

-- name: odd_ids
-- Of ids that are text: those that usually mean "missing", with their edges; and one of the numbers that are spelt
-- in two ways, with how many there are.
with odd as materialized (
    select *
    from (
        select id, node, kind, substr(node, length(kind) + 1) as bare
        from (
            select id, node::text collate "default" as node, {{ "split_part(node, ':', 1) || ':'" if kinds.main else "''::text" }} as kind
            from {{ own.nodes }}
            where {{ of_text }}
            {{ fence }}
        ) as spelled
        {{ fence }}
    ) as found
    where case  -- the first two tests are many times cheaper than the third
        when octet_length(bare) <= {{ longest }} and lower(bare collate "C") = any({{ missing }})
            then {% if kinds.main %}kind = {{ kinds.main.prefix }}{% else %}true{% endif %}
        when ltrim(bare, '0123456789.+-eE') <> '' then false
        else bare collate "C" ~* '^-?[0-9]{1,30}(\.[0-9]{1,30}|(\.[0-9]{1,30})?e[-+]?[0-9]{1,2})$'
    end
),

numbers as (
    select array_agg(node) as spellings, kind || trim_scale(bare::numeric) as plain
    from odd
    where bare ~ '^-?[0-9]'
    group by 2
),

twins as (
    select spellings || array(
        select node::text collate "default" from {{ own.nodes }} where node = plain::{{ key.qualified }} and plain <> all(spellings)
    ) as spellings
    from numbers
)

select
    array(select node from odd where bare !~ '^-?[0-9]' order by node) as blanks,
    (select sum(fanout) from odd inner join {{ linked }} using (id) where bare !~ '^-?[0-9]') as blank_edges,
    count(*) as twins,
    min(spellings) as example
from twins
where cardinality(spellings) > 1;
