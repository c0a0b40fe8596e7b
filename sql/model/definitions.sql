-- A model's tables, views, functions and triggers, as statements made from the server's catalog.

{% from 'model/objects.sql' import objects with context %}

with objects as {{ objects }},

definitions (turn, short, purpose, statement) as (
    select 1, short, null, concat(
        'create ', case when relpersistence = 'u' then 'unlogged ' end, 'table ', object, e' (\n',
        array_to_string(array(
            select concat_ws(
                ' ', quote_ident(attname), format_type(atttypid, atttypmod),
                (select 'collate ' || attcollation::regcollation where attcollation not in (0, '"default"'::regcollation)),
                case when attnotnull then 'not null' end,
                case when attidentity <> '' then 'generated always as identity' end,
                (select 'default ' || pg_get_expr(adbin, adrelid) from pg_attrdef where adrelid = id and adnum = attnum)
            )
            from pg_attribute where attrelid = id and attnum > 0 and not attisdropped order by attnum
        ) || array(
            select pg_get_constraintdef(oid) from pg_constraint where conrelid = id and contype <> 'n' order by conname
        ), e',\n'),
        e'\n)', ' with (' || array_to_string(reloptions, ', ') || ')',
        (
            select string_agg(e';\n' || pg_get_indexdef(indexrelid), '' order by indexrelid) from pg_index
            where indrelid = id and not exists (select 1 from pg_constraint where conindid = indexrelid)
        )
    )
    from objects inner join pg_class on id = oid and kind = 'table'
    where relkind = 'r'
    union all
    select
        case relkind when 'S' then 2 else 3 end, short, null,
        case relkind
            when 'S' then 'create sequence ' || object
            else format(e'create view %s as\n%s', object, rtrim(pg_get_viewdef(id, true), ';'))
        end
    from objects inner join pg_class on id = oid and kind = 'table'
    where relkind <> 'r'
    union all
    select 4, short, obj_description(id, 'pg_proc'), pg_get_functiondef(id) || case
        when not has_function_privilege('public', id, 'execute') then format(e';\nrevoke execute on function %s from public', object) else ''
    end
    from objects
    where kind = 'function'
    union all
    select 5, tgname, null, pg_get_triggerdef(pg_trigger.oid, true)
    from objects inner join pg_trigger on id = tgfoid and kind = 'function'
    where tgparentid = 0
)

select purpose, statement from definitions order by turn, short;
