-- Brings edges and labels into two temporary tables, where they are checked before a model changes.
-- line is the row's place in a file or iterable.

{% macro read(part) %}
insert into {{ part.table }} ({{ part.fields | join(', ') }})
select
    {% for column, casts in part.columns %}
    given.{{ column }}{% for cast in casts %}::{{ cast }}{% endfor %}{{ comma(loop) }}
    {% endfor %}
from {{ part.relation }} as given
{% endmacro %}

-- name: create
create temporary table dbbp_edges (
    line bigint, source {{ key_type }}, target {{ key_type }}, weight float8
);
create temporary table dbbp_labels (
    line bigint, node {{ key_type }}, class text, belief float8
);

-- name: describe
select * from {{ relation }} as given limit 0;

-- name: rename
select * from {{ relation }} as given ({{ aliases | join(', ') }});

-- name: find_relation
select
    namespace.nspname,
    relation.relname
from pg_catalog.pg_class as relation
inner join pg_catalog.pg_namespace as namespace
    on relation.relnamespace operator(pg_catalog.=) namespace.oid
where relation.oid operator(pg_catalog.=) pg_catalog.to_regclass({{ table }})::pg_catalog.oid;

-- name: forbid_writes
-- Until the savepoint is released, only temporary tables can be written.
set local transaction_read_only = on;

-- name: read
-- One statement, so that edges and labels come from one snapshot.
with
{% for part in parts %}
    dbbp_read_{{ loop.index }} as ({{ read(part) }}){{ comma(loop) }}
{% endfor %}
select 1 as done;

-- name: read_one
{{ read(part) }};

-- name: copy
copy {{ table }} ({{ fields | join(', ') }}) from stdin;

-- name: drop
drop table pg_temp.dbbp_edges, pg_temp.dbbp_labels;

-- name: read_whole
-- For a coupling, the one source that is small enough to pass through the client.
select * from {{ relation }} as given limit {{ most }};
