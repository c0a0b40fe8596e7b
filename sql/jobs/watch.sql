-- Triggers on a model's source tables. They queue which pairs and nodes were touched, not what they
-- became: the job looks that up, so the graph follows the table's meaning in any order of commits.

-- name: cover
-- Puts the triggers on each watched table and partition that lacks them, and queues a comparison if
-- the set of tables has changed. A statement fires the triggers of the table that it names and of no
-- other, so each partition needs its own. Returns whether it made any.
create function {{ own.cover }}() returns boolean
language plpgsql set search_path = pg_catalog, pg_temp set lock_timeout = '3s' as $$
declare
    watch record;
    member record;
    event record;
    members text[];
    made boolean := false;
begin
    for watch in select *,
        to_regprocedure(format('%s.%I()', {{ schema | string }}, '_' || model || '__watch_' || part)) as callee
        from {{ watches }} where model = {{ name }}
    loop
        members := '{}';
        for member in
            with recursive family as (
                select to_regclass(watch.source)::oid as id
                union
                select inhrelid from pg_inherits inner join family on inhparent = id
            )

            select id::regclass::text as name,
                exists(select 1 from pg_trigger where tgrelid = id and tgfoid = watch.callee) as covered
            from family where id is not null order by 1
        loop
            members := members || member.name;
            continue when member.covered;
            for event in values
                ('insert', 'referencing new table as new_rows'),
                ('update', 'referencing old table as old_rows new table as new_rows'),
                ('delete', 'referencing old table as old_rows'),
                ('truncate', '')
            loop
                execute format(
                    'create trigger %I after %s on %s %s for each statement execute function %s',
                    format('dbbp_%s_%s_%s', watch.model, left(md5(watch.callee::text), 8), event.column1),
                    event.column1, member.name, event.column2, watch.callee
                );
            end loop;
            made := true;
        end loop;
        if made or members <> watch.covered then
            update {{ watches }} set covered = members where model = watch.model and part = watch.part;
            insert into {{ queue }} (model, kind) values (watch.model, 'source_refresh');
            notify dbbp;
        end if;
    end loop;
    return made;
end
$$;

-- name: start
-- The trigger runs as its owner, so a writer needs no right here. It reads inside a handler, so that
-- not even a renamed column can fail the writer's statement; and it writes outside, because a handler
-- that wrote would cost each statement a subtransaction id.
{% macro touched(rows) %}
select {% for column in columns %}{{ column | identifier }}::text as c{{ loop.index }}{{ comma(loop) }}{% endfor %}
from {{ rows | safe }}
{% endmacro %}
{% macro keep(rows) %}
select array_agg(c1), array_agg({{ ('c2' if part == 'edges' else 'null::text') | safe }}) into dbbp_nodes, dbbp_others
from (select * from ({{ rows }}) as touched {% if part == 'labels' %}where c2 <> ''{% endif %} limit 100001) as few
{% endmacro %}
{% set changed %}
({{ touched('new_rows') }} except all {{ touched('old_rows') }})
union all
({{ touched('old_rows') }} except all {{ touched('new_rows') }})
{% endset %}
{% set body %}
#variable_conflict use_column
declare
    dbbp_nodes text[];
    dbbp_others text[];
    dbbp_whole boolean := tg_op = 'TRUNCATE';
begin
    begin
        if tg_op = 'INSERT' then {{ keep(touched('new_rows')) }};
        elsif tg_op = 'DELETE' then {{ keep(touched('old_rows')) }};
        elsif tg_op = 'UPDATE' then {{ keep(changed) }};
        end if;
    exception when others then
        dbbp_whole := true;
    end;
    if dbbp_whole or cardinality(dbbp_nodes) > 100000 then
        insert into {{ queue }} (model, kind) values ({{ name }}, 'source_refresh');
    elsif dbbp_nodes is not null then
        insert into {{ queue }} (model, kind, node, other)
        select {{ name }}, kind, node, other
        from (
            select
                {% if part == 'edges' %}case when tg_op = 'INSERT' then 'source_insert' else 'source_edge' end
                {% else %}'source_label'{% endif %} as kind,
                unnest(dbbp_nodes) as node,
                unnest(dbbp_others) as other
        ) as entries
        -- A row without a node never was in the graph, so deleting it is no change.
        where tg_op <> 'DELETE' or (node is not null {% if part == 'edges' %}and other is not null{% endif %});
    else
        return null;
    end if;
    notify dbbp;
    return null;
end
{% endset %}
create or replace function {{ own['watch_' ~ part] }}() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as {{ body | string }};
revoke execute on function {{ own['watch_' ~ part] }}() from public;
insert into {{ watches }} (model, part, source, covered) values ({{ name }}, {{ part }}, {{ table }}, '{}')
on conflict do nothing;

-- name: inspect
select
    relkind in ('r', 'p') as is_table,
    exists(select 1 from pg_inherits where inhrelid = relation.oid) as is_child,
    has_table_privilege(relation.oid, 'trigger') as allowed,
    current_user::regrole::text as role,
    exists(
        select 1
        from pg_index
        inner join pg_attribute on attrelid = indrelid and attnum = indkey[0]
        where indrelid = relation.oid and attname = any({{ keys }}::text [])
    ) as indexed
from pg_class as relation
where relation.oid = to_regclass({{ table }});

-- name: call_cover
select {{ own.cover }}() as made;

-- name: stop
-- Dropping the function takes its triggers along, which needs no ownership of their tables.
drop function if exists {{ own.watch_edges }}, {{ own.watch_labels }} cascade;
delete from {{ watches }} where model = {{ name }};

-- name: watched
select part from {{ watches }} where model = {{ name }} order by part;
