-- Brings edges, labels and priors into temporary tables, where they are checked before a model changes.
-- line is the row's place in a file or iterable.

{% macro cast(column, casts) %}given.{{ column }}{% for type in casts %}::{{ type }}{% endfor %}{% endmacro %}

-- name: create
create temporary table dbbp_edges (line bigint, source {{ key.column }}, target {{ key.column }}, weight float8);
create temporary table dbbp_labels (line bigint, node {{ key.column }}, class text, belief float8);
create temporary table dbbp_priors (like pg_temp.dbbp_labels);

-- name: first_rows
-- None, to see its columns; or a coupling's, the one source that is small enough for the client.
select * from {{ relation }} as given limit {{ most }};

-- name: types
select
    array[
        {% for column in columns %}pg_catalog.pg_typeof(given.{{ column }})::pg_catalog.oid{{ comma(loop) }}{% endfor %}
    ] as types,
    array[
        {% for column in columns %}
        pg_catalog.pg_collation_for(given.{{ column }}::pg_catalog.text)::pg_catalog.regcollation::pg_catalog.oid
        {{- comma(loop) }}
        {% endfor %}
    ] as collations
from (select 1 as one) as one
left join (select * from {{ relation }} as given limit 0) as given on true;

-- name: keys
select
    {{ shared.key_type }}(given.type_id) as key_type,
    {{ shared.key_collation }}(given.collation_id) as key_collation,
    (select typcategory not in ('B', 'E', 'N', 'S') from pg_type where oid = given.type_id)
    and {{ shared.key_type }}(given.type_id) = 'text' as spelled
from unnest({{ types }}::oid [], {{ collations }}::oid []) as given (type_id, collation_id);

-- name: rename
select * from {{ relation }} as given ({{ aliases | join(', ') }});

-- name: find_relation
select namespace.nspname, relation.relname
from pg_catalog.pg_class as relation
inner join pg_catalog.pg_namespace as namespace
    on relation.relnamespace operator(pg_catalog.=) namespace.oid
where relation.oid operator(pg_catalog.=) pg_catalog.to_regclass({{ table }})::pg_catalog.oid;

-- name: forbid_writes
set local transaction_read_only = on;

-- name: query
-- One query for all parts, so that edges and labels come from one snapshot.
{% for part in parts %}
select
    {{ loop.index }} as part,
    {% for slot, type in slots.items() %}
    {{ cast(*part.columns[slot]) if slot in part.columns else 'null::' ~ type }} as {{ slot }}{{ comma(loop) }}
    {% endfor %}
from {{ part.relation }} as given
{% if not loop.last %}union all{% endif %}
{% endfor %};

-- name: read
with given as materialized (
    select * from {{ shared.read }}({{ query }}, {{ settings | json }}) as given (
        part integer{% for slot, type in slots.items() %}, {{ slot }} {{ type }}{% endfor %}
    )
),

{% for part in parts %}
read_{{ loop.index }} as (
    insert into {{ part.table }} ({{ part.fields | join(', ') }}{% if part.removal is not none %}, removal{% endif %})
    select {{ part.columns | join(', ') }}{% if part.removal is not none %}, {{ part.removal }}{% endif %}
    from given
    where part = {{ loop.index }}
){{ comma(loop) }}
{% endfor %}

select 1 as done;

-- name: read_into_shards
insert into {{ part.table }} ({{ part.fields | join(', ') }})
select {% for column, casts in part.columns.values() %}{{ cast(column, casts) }}{{ comma(loop) }}{% endfor %}
from {{ part.relation }} as given;

-- name: batch_rows
(select * from {{ table }} where batch = txid_current() and removal = {{ removal }}) as staged

-- name: copy
copy {{ table }} ({{ fields | join(', ') }}) from stdin;

-- name: drop
drop table pg_temp.dbbp_edges, pg_temp.dbbp_labels, pg_temp.dbbp_priors;
