-- Shared functions: what runs inside a writer's statement. It queues which pairs and nodes were touched,
-- not what they became: the job looks that up, so the graph follows the table in any order of commits.
--
-- The triggers are for each row, because those for each statement miss rows written through a parent
-- or a new partition, spill their rows to disk, and fail on a foreign partition. They name no column
-- in a way that PostgreSQL records, such as "update of", because that would block ALTER COLUMN TYPE.
-- Nor do they run a source's condition, which could fail: they only notice a change of its columns.

{% set most_rows = 100000 %}
{% set comparison_queued = 1000000000000 %}

-- The setting in which a transaction counts the rows that it has touched. Past a limit, one comparison
-- of the whole table is queued in their place, and the count jumps so high that no trigger fires again.
create or replace function {{ shared.row_counter }}(model text) returns text
language sql stable set search_path = pg_catalog, pg_temp
as $$ select 'dbbp.rows_' || left(md5({{ schema | string }} || model), 16) $$;

-- For a transaction that empties the queue: if it has written to a source, its triggers start counting again.
create or replace function {{ shared.count_anew }}(model text) returns text
language sql set search_path = pg_catalog, pg_temp as $$ select set_config({{ shared.row_counter }}(model), '0', true) $$;

-- It claims to be immutable so that the planner calls it once for a statement, and not for each row.
create or replace function {{ shared.has_columns }}(relation regclass, names text []) returns boolean
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
declare
    name text;
begin
    foreach name in array names loop
        perform has_column_privilege(relation, name, 'select');  -- unlike a query, never from an old snapshot
    end loop;
    return true;
exception when undefined_column then
    return false;
end
$$;
grant execute on function {{ shared.has_columns }} to public;

-- The statements that put a function's triggers on a table. An update's condition is inlined, so one
-- that changes none of the model's columns costs next to nothing; if a column is gone, it is left out.
create or replace function {{ shared.trigger_statements }}(watch {{ watches }}, carrier regclass, callee text)
returns table (trigger_name text, statement text) language sql stable set search_path = pg_catalog, pg_temp as $$
    select name, format(
        'create trigger %I after %s on %s %s execute function %s.%I()',
        name, event, carrier, firing, {{ schema | string }}, callee
    )
    from format(
        $sql$set_config(%1$L, (concat('0', current_setting(%1$L, true))::bigint + 1)::text, true)::bigint <= %2$s$sql$,
        {{ shared.row_counter }}(watch.model), {{ most_rows + 1 }}
    ) as counted,
    lateral (values
        ('insert', format('for each row when (%s)', counted)),
        ('delete', format('for each row when (%s)', counted)),
        ('update', format(
            'for each row when (case when not %s(%L, %L) or %s.%I(old, new) then %s else false end)',
            {{ shared.has_columns | string }}, carrier,
            array(select name from {{ shared.columns }}(watch.model, watch.part)),
            {{ schema | string }}, callee || '_when', counted
        )),
        ('truncate', 'for each statement')
    ) as events (event, firing),
    format('dbbp_%s_%s_%s', watch.model, right(callee, 8), event) as name;
$$;

-- The body of the function in an update's condition. It runs under the writer's search_path.
create or replace function {{ shared.condition_body }}(watch {{ watches }}) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
    select format(
        'select pg_catalog.record_image_ne(row(%s), row(%s))',
        string_agg(format('($1).%I', name), ', ' order by place, name collate "C"),
        string_agg(format('($2).%I', name), ', ' order by place, name collate "C")
    )
    from {{ shared.columns }}(watch.model, watch.part);
$$;

-- The trigger function, which runs as the model's owner so that a writer needs no right here.
-- It reads inside a handler, so that not even a renamed column can fail the writer. It writes outside,
-- because a handler that wrote would cost each row a subtransaction id; so it first checks that it may.
-- It reads no row of another table than its own, since anyone who can name it can attach it. On a
-- subscriber that also receives the queue, it does nothing.
{% set trigger_body %}
declare
    written_for constant text := %9$s;
    seen bigint := concat('0', current_setting(%1$L, true));
    allowed boolean;
    before text[];
    after text[];
    whole boolean := true;
begin
    if seen >= {{ comparison_queued }} then
        return null;
    end if;
    begin
        allowed := has_table_privilege(%2$L, 'insert');
        if current_setting('session_replication_role') = 'replica' then
            if exists(select 1 from pg_subscription_rel where srrelid = to_regclass(%2$L)) then
                return null;
            end if;
        end if;
        if seen <= {{ most_rows }} and tg_level = 'ROW'
            and (tg_relid = %3$s or pg_partition_root(tg_relid) = pg_partition_root(%3$s)) then
            before := case when tg_op <> 'INSERT' then %4$s end;
            after := case when tg_op <> 'DELETE' then %5$s end;
            whole := false;
        end if;
    exception when others then
        null;
    end;

    if allowed is not true then
        perform nextval(oid) from pg_class
        where relname = ('_' || %6$L || '__missed')::name and relnamespace = to_regnamespace(%7$L)
            and case when relkind = 'S' then has_sequence_privilege(oid, 'usage') end;
    elsif whole then
        insert into %2$s (model, kind) values (%6$L, 'source_refresh');
        perform set_config(%1$L, {{ comparison_queued }}::text, true);
    else
        if array_position(before, null) is null and before is not null and before is distinct from after then
            insert into %2$s (model, kind, node, other) values (%6$L, %8$s, before[1], before[2]);
        end if;
        if array_position(after, null) is null and after is not null then
            insert into %2$s (model, kind, node, other) values (%6$L, %8$s, after[1], after[2]);
        end if;
    end if;
    return null;
end
{% endset %}

-- Its body for one table, and the settings that it needs to write ids as a run does.
-- written_for changes with the columns' types: a session keeps its plans until the body is another.
create or replace function {{ shared.trigger_function }}(
    watch {{ watches }}, carrier regclass, out body text, out settings text
) language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
    used record;
    ids text;
    kind text := quote_literal('source_' || substring(watch.part from 'edge|label|prior'));
begin
    select
        string_agg(
            format('%s%%1$s.%s::text', quote_literal(columns.kind || ':') || ' || ', replace(quote_ident(name), '%', '%%')),
            ', ' order by place
        ) filter (where is_id) as ids,
        min(format('%%1$s.%s::text', replace(quote_ident(name), '%', '%%')))
            filter (where place = 2 and watch.part = 'labels' and (attribute).attgenerated <> 'v') as class,
        string_agg((attribute).atttypid::text, ' ' order by place, name collate "C") as types,
        bool_or({{ shared.key_type }}((attribute).atttypid) = 'text' and (attribute).atttypid <> 'text'::regtype)
            filter (where is_id) as spelled
    into used
    from {{ shared.columns }}(watch.model, watch.part) as columns;

    -- A row without a class is no label.
    ids := format('case when %s then array[%s] end', coalesce(used.class || $sql$ <> ''$sql$, 'true'), used.ids);
    settings := 'set search_path = pg_catalog, pg_temp';
    if used.spelled then
        settings := settings || (
            select string_agg(format(' set %I = %L', key, value), '' order by key)
            from {{ models }}, jsonb_each_text(spelling)
            where name = watch.model
        );
    end if;
    body := format(
        {{ trigger_body | string }},
        {{ shared.row_counter }}(watch.model), {{ queue | string }}, format('%L::oid', carrier::oid),
        format(ids, 'old'), format(ids, 'new'), watch.model, {{ schema | string }}, kind,
        quote_literal(md5(used.types || settings))
    );
end
$$;
