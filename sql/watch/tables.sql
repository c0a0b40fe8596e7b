-- Shared functions: what the server's catalog says of a model's source tables. They take no lock on
-- those tables and need no right on them.

-- The table of this name, and its partitions and children at any depth. A member's carrier is the
-- table whose triggers fire for its rows: partitions get copies of their parent's, children do not.
create or replace function {{ shared.family }}(source text) returns table (member regclass, carrier regclass)
language plpgsql stable set search_path = pg_catalog, pg_temp set jit = off as $$
declare
    parts name[] := parse_ident(source);
begin
    return query
    with recursive family (id, head) as (
        select oid, oid from pg_class
        where relname = parts[2] and relnamespace = (select oid from pg_namespace where nspname = parts[1])
        union
        select child.oid, case when child.relispartition then family.head else child.oid end
        from family
        inner join pg_inherits on family.id = inhparent
        cross join lateral (select * from pg_class where oid = inhrelid {{ fence }}) as child
        where child.relpersistence <> 't' and not inhdetachpending
    )

    select id::regclass, head::regclass from family;
end
$$;

-- The columns that the model reads from a part's table. attribute is null for one that is gone, and place for
-- one that only names the relation, or is in the condition or in a policy that hides rows. kind is that of an id, if the model has kinds.
create or replace function {{ shared.columns }}(model text, part text)
returns table (place bigint, name text, is_id boolean, kind text, loaded_as text, attribute pg_attribute)
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
    source jsonb := (select sources -> part from {{ models }} as stored where stored.name = model);
    root oid := (select member from {{ shared.family }}(source ->> 'table') limit 1);
begin
    return query
    select
        used.place, used.name, (used.place <= case when part like 'edges%' then 2 else 1 end) is true,
        source -> 'kinds' ->> (used.place::integer - 1), source -> 'key_types' ->> (used.place::integer - 1),
        (select existing from pg_attribute as existing where attrelid = root and attname = used.name::name)
    from (
        select * from jsonb_array_elements_text(source -> 'columns') with ordinality
        union all
        (
            select jsonb_array_elements_text(source -> 'depends_on'), null::bigint
            union
            select attname::text collate "default", null
            from pg_policy as policy
            inner join pg_class as relation on polrelid = relation.oid and relrowsecurity
            inner join pg_attribute on polrelid = attrelid and attnum > 0 and not attisdropped
            where polrelid = root and polcmd in ('r', '*') and not source -> 'columns' ? attname and (
                polqual::text like '%:varattno 0 %'  -- it takes whole rows
                or exists (
                    select 1 from pg_depend
                    where (classid, objid, refobjid, refobjsubid) = ('pg_policy'::regclass, policy.oid, root, attnum)
                )
            )
        )
    ) as used (name, place)
    where root is not null;
end
$$;

-- Those of these trigger functions that exist.
create or replace function {{ shared.callees }}(variadic names text []) returns oid []
language sql stable set search_path = pg_catalog, pg_temp as $$
    select array(select oid from pg_proc where proname = any(names::name[]) and pronamespace = to_regnamespace({{ schema | string }}))
$$;

-- A digest of all that can change a table's rows, as the model reads them, without firing a trigger:
-- which tables have the name; their files, which TRUNCATE and ALTER ... USING replace; the columns
-- and policies; the triggers themselves; and the changes that a trigger could not queue.
-- A catalog row's xmin also tells of a change that has been undone, such as a trigger disabled for a while.
create or replace function {{ shared.fingerprint }}(watch {{ watches }}) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp set jit = off as $$
declare
    names name[] := array(select name from {{ shared.columns }}(watch.model, watch.part));
    callees oid[] := {{ shared.callees }}(variadic watch.functions);
begin
    return md5(concat(
        (
            select row(xmin, case when has_sequence_privilege(oid, 'select') then pg_sequence_last_value(oid) end)
            from pg_class
            where oid = to_regclass(format('%s.%I', {{ schema | string }}, '_' || watch.model || '__missed'))
        ),
        array(
            select row(
                relation.oid, relfilenode, relrowsecurity, relforcerowsecurity,
                -- A crash empties an unlogged table, and resets the statistics.
                case when relpersistence = 'u' then extract(epoch from pg_stat_get_bgwriter_stat_reset_time()) end,
                array(select xmin from pg_policy where polrelid = relation.oid order by oid),
                array(select xmin from pg_trigger where tgrelid = relation.oid and tgfoid = any(callees) order by oid),
                array(
                    select row(
                        attnum, used.xmin,
                        array(select enumlabel from pg_enum where enumtypid = atttypid order by oid),
                        (select oid from pg_attrdef where adrelid = attrelid and adnum = attnum and attgenerated <> '')
                    )::text
                    from pg_attribute as used
                    where attrelid = relation.oid and attname = any(names)
                    order by attnum
                )
            )::text
            from {{ shared.family }}(watch.source) as family
            cross join lateral (select * from pg_class where oid = family.member {{ fence }}) as relation
            order by relation.oid
        )
    ));
end
$$;

-- Queues a comparison of the sources with the graph, unless one is waiting. The caller holds the model's lock.
create or replace function {{ shared.request_comparison }}(model text) returns void
language sql set search_path = pg_catalog, pg_temp set enable_seqscan = off set jit = off as $$
    insert into {{ queue }} (model, kind)
    select $1, 'source_refresh'
    where not exists (
        select 1 from {{ queue }} as queued where queued.model = $1 and kind = 'source_refresh' and reason is null
    )
$$;

-- The same, if a watched table's fingerprint has changed.
create or replace function {{ shared.notice }}(model text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    watch {{ watches }};
    latest text;
begin
    for watch in select * from {{ watches }} as stored where stored.model = $1 loop
        latest := {{ shared.fingerprint }}(watch);
        continue when latest = watch.fingerprint;
        update {{ watches }} as stored set fingerprint = latest where stored.model = $1 and part = watch.part;
        perform {{ shared.request_comparison }}(model);
    end loop;
end
$$;
