-- What `dbbp init` reads: the catalog, and a bounded sample of each table. Only counts and a few common values leave the server.

{% macro sample(table, most) %}(
    select * from {{ table.sql }} {% if table.fraction(most) < 1 %}tablesample system ({{ 100 * table.fraction(most) }}) repeatable (0){% endif %}
    limit {{ 2 * most }}
) as sampled{% endmacro %}

-- name: columns
-- Of the two tables that were named; of the plain tables in their schemas; and of any other with a foreign key to the nodes.
with named as (select unnest({{ named }}::regclass [])::oid as id),

tables as materialized (
    select relation.oid, relname, relkind, relation.oid in (select id from named) as is_named, format('%I.%I', nspname, relname) as name
    from pg_class as relation inner join pg_namespace as namespace on relnamespace = namespace.oid
    where relation.oid in (select id from named) or (
        relkind in ('r', 'p') and not relispartition and not (nspname = {{ own_schema }} and relname ~ '^_')
        and has_schema_privilege(namespace.oid, 'usage') and (
            relnamespace in (select beside.relnamespace from pg_class as beside where beside.oid in (select id from named))
            or relation.oid in (select conrelid from pg_constraint where confrelid = ({{ named }}::regclass [])[1])
        )
    )
    order by is_named desc, name asc
    limit {{ most }}
)

select
    tables.name as table_name, relname, relkind in ('r', 'p', 'm') as is_stored, sizes.size,
    tables.oid = ({{ named }}::regclass [])[1] as is_nodes, tables.oid = ({{ named }}::regclass [])[2] as is_labels,
    attname, quote_ident(attname) as quoted, has_column_privilege(tables.oid, attnum, 'select') as is_readable,
    case when base.typtype = 'e' then 'enum' else base.typname::text end as type_name,
    coalesce((select not collisdeterministic from pg_collation where pg_collation.oid = attcollation), false) as is_loose,
    keys.is_primary, keys.is_unique, keys.is_indexed, referred.table_name as referred_table, referred.column_name as referred_column
from tables
inner join pg_attribute on tables.oid = attrelid and attnum > 0 and not attisdropped
inner join pg_type as declared on atttypid = declared.oid
inner join pg_type as base on coalesce(nullif(declared.typbasetype, 0), declared.oid) = base.oid
cross join lateral (
    select coalesce(sum(pg_relation_size(member.oid) / 8192 * case when reltuples > 0 and relpages > 0 then reltuples / relpages else 80 end), 0)::float8 as size
    from pg_class as member
    where member.oid = any(array(select relid from pg_partition_tree(tables.oid)) || tables.oid::regclass)
) as sizes
cross join lateral (
    select
        coalesce(bool_or(indisprimary and indnkeyatts = 1), false) as is_primary,
        coalesce(bool_or(indisunique and indnkeyatts = 1 and indpred is null), false) as is_unique, count(*) > 0 as is_indexed
    from pg_index
    where indrelid = tables.oid and indkey[0] = attnum
) as keys
left join lateral (
    select confrelid::regclass::text as table_name, target.attname as column_name
    from pg_constraint inner join pg_attribute as target on confrelid = target.attrelid and confkey[1] = target.attnum
    where conrelid = tables.oid and contype = 'f' and conkey = array[pg_attribute.attnum] and conparentid = 0
    limit 1
) as referred on true
order by tables.name, attnum;

-- name: overlap
-- The share of a column's values that are keys of another table; and for integers, how far up their range they reach, and how dense that is.
with given as materialized (
    select distinct {{ column.sql }} as value from {{ sample(table, most) }} where {{ column.sql }} is not null limit 300
)

select
    avg(exists(select 1 from {{ parent.sql }} where {{ key.sql }} = given.value)::integer)::float8 as share,
    {% if key.family == 'integer' %}
    (max(value) - (select min({{ key.sql }}) from {{ parent.sql }})::float8)
        / nullif((select max({{ key.sql }})::float8 - min({{ key.sql }}) from {{ parent.sql }}), 0) as reach,
    {{ parent.size }} / (select max({{ key.sql }})::float8 - min({{ key.sql }}) + 1 from {{ parent.sql }}) as density
    {% else %}
    1 as reach, 0 as density
    {% endif %}
from given;

-- name: sharing
-- For each column, by its place among those asked for: how the nodes of the sample share its values.
with sample as materialized (
    select {{ node.sql }} as node, array[
        {% for column in columns %}case when {{ column.sql }} is not null then left(format('%s', {{ column.sql }}), 200) end{{ comma(loop) }}{% endfor %}
    ] collate "C" as cells
    from {{ sample(table, most) }}
    where {{ node.sql }} is not null
),

groups as materialized (
    select place, value, count(*) as nodes, sum(rows)::bigint as rows
    from (
        select place, value, count(*) as rows from sample, unnest(cells) with ordinality as given (value, place)
        where value is not null
        group by place, value, node
    ) as pairs
    group by place, value
)

select
    place, (select count(*) from sample) as sampled, (select count(distinct node) from sample) as nodes,
    sum(rows)::bigint as filled, sum(nodes)::bigint as pairs, count(*) as distinct_values, avg(length(value))::float8 as length,
    count(*) filter (where nodes > 1 and not is_blank and is_few) as shared,
    coalesce(sum(nodes) filter (where is_few), 0)::bigint as few_pairs, coalesce(sum(nodes) filter (where is_blank), 0)::bigint as blank_pairs,
    jsonb_agg(jsonb_build_array(value, nodes, is_blank) order by nodes desc, value) filter (where turn <= {{ most_values }}) as common
from (
    select *, row_number() over (partition by place order by is_blank desc, nodes desc, value) as turn
    from (
        select *, nodes <= {{ few }} as is_few, btrim(value) = '' or (nodes > 1 and lower(btrim(value)) = any({{ missing }})) as is_blank
        from groups
    ) as judged
) as ranked
group by place;

-- name: filled
select coalesce(avg((btrim(concat({{ column.sql }})) <> '')::integer), 1) as share from {{ sample(table, most) }};

-- name: latest
-- For each of these times, the rows in which no other is later.
select {% for one in columns %}count(*) filter (where sampled.{{ one.sql }} = latest.moment) as rows{{ loop.index }}{{ comma(loop) }}{% endfor %}
from {{ sample(table, most) }}
cross join lateral (
    select greatest({% for one in columns %}{{ one.sql }}{{ comma(loop) }}{% endfor %})
) as latest (moment);

-- name: meanings
-- Of those codes that a small table gives one.
select {{ key.sql }}::text as code, min({{ column.sql }}::text) as meaning
from {{ table.sql }}
where {{ key.sql }}::text = any({{ codes }})
group by 1
having count(distinct {{ column.sql }}) = 1;
