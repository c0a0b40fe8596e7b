-- What `dbbp features` reads and writes. Among attributes, NaN stands for a missing value.

{% from 'model/kinds.sql' import shown with context %}

-- name: repeated
select count(distinct node) as nodes from (select node from pg_temp.dbbp_priors group by node, class having count(*) > 1) as repeats;

-- name: keep_attributes
-- From the staged rows, which are like priors: a row for each node, and a column for each name.
create temporary table dbbp_attributes as
select node {% for name in names %}, coalesce(avg(value) filter (where class = {{ name }}), 'NaN') as a{{ loop.index }}{% endfor %}
from (
    select node, class, case when abs(belief) < 1e-100 then 0 when abs(belief) < 1e100 then belief end as value from pg_temp.dbbp_priors
) as given
where node is not null
group by node;

drop table pg_temp.dbbp_edges, pg_temp.dbbp_labels, pg_temp.dbbp_priors;
analyze pg_temp.dbbp_attributes (node);
grant select on pg_temp.dbbp_attributes to public;  -- for the model's owner; no other session can see it

-- name: number_attributes
-- Step 0 has the nodes' own values. An engine fills in the means of the others.
{% for step in range(3) %}
create temporary table dbbp_step_{{ step }} (id integer, {{ attributes.each('a# float8') }});
{% endfor %}
insert into pg_temp.dbbp_step_0
select id, {{ attributes.each('a#') }} from pg_temp.dbbp_attributes inner join {{ own.nodes }} using (node);
analyze pg_temp.dbbp_step_0 (id);

-- name: overlap
select exists(select 1 from pg_temp.dbbp_step_0) as is_found, array(select node::text from pg_temp.dbbp_attributes limit 3) as examples;

-- name: last_id
select coalesce(max(id), 0) as id from {{ own.nodes }};

-- name: listing
-- The nodes that may have a row, in order. Only an edge, a prior or an attribute gives one, and never a label.
select
    coalesce(nodes.id, 0) as id, {{ 'given.node is not null' if attributes and lists_all else 'false' }} as is_listed,
    {{ shown('keys.node') }} as node, labels.label
    {% if attributes %}{% for number in attributes %}
    , array[given.a{{ number }}, step_1.a{{ number }}, step_2.a{{ number }}] as a{{ number }}
    {% endfor %}{% endif %}
from {{ own.nodes }} as nodes
{% if attributes %}
full join pg_temp.dbbp_attributes as given on nodes.node = given.node
left join pg_temp.dbbp_step_1 as step_1 on nodes.id = step_1.id
left join pg_temp.dbbp_step_2 as step_2 on nodes.id = step_2.id
{% endif %}
left join {{ own.labels }} as labels on nodes.id = labels.id
cross join lateral (select {{ 'coalesce(nodes.node, given.node)' if attributes else 'nodes.node' }} as node) as keys
where {{ shown('keys.node') }} is not null
order by {{ shown('keys.node') }};

-- name: place
-- Where a new table of this name would be, as the caller's search_path has it.
select coalesce(parts[pg_catalog.cardinality(parts) operator(pg_catalog.-) 1], pg_catalog.current_schema()) as schema_name,
    parts[pg_catalog.cardinality(parts)] as table_name
from pg_catalog.parse_ident({{ given }}) as parts;

-- name: exists
select to_regclass({{ table | string }}) is not null as is_there;

-- name: create
{% if replace %}drop table if exists {{ table }};{% endif %}
create table {{ table }} ({% for column, type in columns.items() %}{{ column }} {{ type }}{{ comma(loop) }}{% endfor %});

-- name: index
alter table {{ table }} add primary key (node);
analyze {{ table }};
