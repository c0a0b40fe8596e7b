-- Brings edges, labels and priors into temporary tables, where they are checked before a model changes.
-- line is the row's place in a file or iterable, and at is its time.

{% from 'model/merge.sql' import significant with context %}
{% from 'model/kinds.sql' import tagged with context %}

{% macro cast(column, casts, is_weight=false, kind=none) %}
{% set value %}given.{{ column }}{% for type in casts %}::{{ type }}{% endfor %}{% endset %}
{% if kind %}{{ tagged('given.' ~ column, kind) }}
{% elif is_weight %}({{ significant(value) }})::pg_catalog.float8
{% else %}{{ value }}{% endif %}
{% endmacro %}

-- For the memory engine, edges (one, other, amount) become a few long strings of bytes, with a count of those that have a NULL
-- end. Each has the number of its edges, their ends, and perhaps their weights. Integer ends come in pairs. Others are text, first
-- all sources and then all targets, each before a zero byte, which no text has. Converting to SQL_ASCII leaves the bytes as they are.
{% set whole = 'pg_catalog.num_nulls(one, other) operator(pg_catalog.=) 0' %}
{% macro piece() %}
{% if key.is_integer %}pg_catalog.hashint8(one){% else %}pg_catalog.hashtext(one::pg_catalog.text collate "C"){% endif %}
operator(pg_catalog.&) 15
{% endmacro %}
{% macro packed(weighted) %}
{% set zero = "pg_catalog.decode('00', 'hex')" %}
pg_catalog.int4send((pg_catalog.count(*) operator(pg_catalog.-) pg_catalog.count(*) filter (where not {{ whole }}))::pg_catalog.int4)
{% if key.is_integer %}
operator(pg_catalog.||) coalesce(pg_catalog.string_agg(pg_catalog.{{ key_type }}send(one) operator(pg_catalog.||) pg_catalog.{{ key_type }}send(other), ''), '')
{% else %}
{% for end in ('one', 'other') %}
operator(pg_catalog.||) coalesce(
    pg_catalog.string_agg(pg_catalog.convert_to({{ end }}::pg_catalog.text, 'SQL_ASCII'), {{ zero }}) filter (where {{ whole }})
    operator(pg_catalog.||) {{ zero }}, ''
)
{% endfor %}
{% endif %}
{% if weighted %}
operator(pg_catalog.||) coalesce(pg_catalog.string_agg(pg_catalog.float8send(coalesce(amount, 'NaN')), '') filter (where {{ whole }}), '')
{% endif %} as packed,
(pg_catalog.count(*) filter (where not {{ whole }}))::pg_catalog.float8 as incomplete
{% endmacro %}

-- name: create
create temporary table dbbp_edges (
    line bigint, source {{ key.column }}, target {{ key.column }}, weight float8, relation text, at numeric
);
create temporary table dbbp_labels (line bigint, node {{ key.column }}, class text, belief float8, at numeric);
create temporary table dbbp_priors (like pg_temp.dbbp_labels);

-- name: create_part
-- One of several sources of edges. It is checked alone, and read through its parent.
create temporary table {{ table }} () inherits (pg_temp.dbbp_edges);

-- name: create_packed
create temporary table dbbp_packed (origin text, relation text, packed bytea, incomplete float8);
alter table pg_temp.dbbp_packed alter column packed set storage external;

-- name: packed
-- Straight from a source.
(
    select {{ packed(reads[2:]) }}
    from (
        select {% for slot, column in reads %}{{ cast(*column) }} as {{ slot }}{{ comma(loop) }}{% endfor %}
        from {{ relation }} as given
        {{ fence if not key.is_integer else '' }}
    ) as edges
    group by {{ piece() }}
)

-- name: pack_staged
insert into pg_temp.dbbp_packed (origin, relation, packed, incomplete)
select {{ origin }}, relation, {{ packed(weighted) }}
from (select source as one, target as other, weight as amount, relation from {{ table }} where source <> target) as edges
group by relation, {{ piece() }};

-- name: filtered
-- The line breaks end a comment that the condition may close with.
(select * from {{ relation }} {% if alias %} as {{ alias }} {% endif %} where (
{{ condition }}
))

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

-- name: spellings
select value
from (
    select distinct pg_catalog.lower(given.{{ column }}::pg_catalog.text collate pg_catalog."C") as value -- noqa: RF01
    from {{ relation }} as given
) as found
where value is not null
order by value operator(pg_catalog.=) any({{ first }}::pg_catalog.text []) desc, value asc
limit {{ first | length + 8 }};

-- name: rename
select * from {{ relation }} as given ({{ aliases | join(', ') }});

-- name: find_relation
select namespace.nspname, relation.relname
from pg_catalog.pg_class as relation
inner join pg_catalog.pg_namespace as namespace
    on relation.relnamespace operator(pg_catalog.=) namespace.oid
where relation.oid operator(pg_catalog.=) pg_catalog.to_regclass({{ table }})::pg_catalog.oid;

-- name: table_names
select namespace.nspname, relation.relname, pg_catalog.pg_table_is_visible(relation.oid) as is_visible
from pg_catalog.pg_class as relation
inner join pg_catalog.pg_namespace as namespace
    on relation.relnamespace operator(pg_catalog.=) namespace.oid
where relation.relkind operator(pg_catalog.=) any('{r,p,v,m,f}') and not relation.relispartition
    and namespace.nspname operator(pg_catalog.<>) all(array['pg_catalog', 'information_schema', {{ own_schema }}]::pg_catalog.name [])
limit 20000;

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
    insert into {{ part.table }} ({{ (part.fields + part.constants | list) | join(', ') }})
    select {{ part.columns | join(', ') }}{% for value in part.constants.values() %}, {{ value }}{% endfor %}
    from given
    where part = {{ loop.index }}
){{ comma(loop) }}
{% endfor %}

select 1 as done;

-- name: read_into_shards
insert into {{ part.table }} ({{ (part.fields + part.constants | list) | join(', ') }})
select {% for column in part.columns.values() %}{{ cast(*column) }}{{ comma(loop) }}{% endfor %}
    {% for value in part.constants.values() %}, {{ value }}{% endfor %}
from {{ part.relation }} as given;

-- name: batch_rows
(select * from {{ table }} where batch = txid_current() and removal = {{ removal }}) as staged

-- name: tag
update {{ table }} set
{% for field, kind in ends %}{{ field }} = {{ tagged(field, kind) }}{{ comma(loop) }}{% endfor %}
{% if removal is not none %}where batch = txid_current() and removal = {{ removal }}{% endif %};

-- name: skip_incomplete
with skipped as (
    delete from {{ table }}
    where num_nulls({{ keys | join(', ') }}) > 0
        {% if removal is not none %}and batch = txid_current() and removal = {{ removal }}{% endif %}
    returning line
)

select count(*) as skipped, min(line) as line from skipped;

-- name: copy
copy {{ table }} ({{ fields | join(', ') }}) from stdin;

-- name: drop
drop table pg_temp.dbbp_edges, pg_temp.dbbp_labels, pg_temp.dbbp_priors, pg_temp.dbbp_labelled, pg_temp.dbbp_scored cascade;

-- name: empty_packed
truncate pg_temp.dbbp_packed;

-- name: drop_packed
drop table pg_temp.dbbp_packed;
