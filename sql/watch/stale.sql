-- Shared functions: why a model cannot follow its sources, and what to do. Each gives null if all is well.

{% set reload %}'Run the `dbbp run` command that made the model again, with --replace'{% endset %}

-- A fresh run would take other ids for the same node, or hold ids that the model cannot.
create or replace function {{ shared.retyped }}(model text) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
    stored {{ models }} := (select models from {{ models }} as models where name = model);
    integers text[] := '{int2, int4, int8}';
    overflowed boolean := exists(
        select 1 from {{ queue }} as queued
        where queued.model = $1 and kind like 'source%' and reason like 'an id does not fit%'
    ) or (select error like '%out of range%' from {{ jobs }} as job where job.model = $1 order by id desc limit 1);
begin
    return (
        select format(
            'the column %I of %s has ids of type %s, and the model was loaded with %s. %s',
            used.name, (used.attribute).attrelid::regclass,
            concat_ws(' collate ', latest.type, latest.loose),
            concat_ws(' collate ', loaded_as, stored.key_collation), {{ reload }}
        )
        from jsonb_object_keys(stored.sources) as part
        cross join {{ shared.columns }}(model, part) as used
        cross join lateral (
            select
                {{ shared.key_type }}((used.attribute).atttypid) as type,
                {{ shared.key_collation }}((used.attribute).attcollation) as loose
        ) as latest
        where used.is_id and latest.type is not null and case
            when array[latest.type, loaded_as] <@ integers
                then overflowed and array_position(integers, latest.type)
                    > array_position(integers, coalesce(stored.kind_types ->> used.kind, stored.key_type))
            when latest.type <> loaded_as and not array[latest.type, loaded_as] <@ '{text, varchar}' then true
            when part like 'edges%' then latest.loose is distinct from stored.key_collation and not exists (
                select 1 from jsonb_object_keys(stored.sources) as any_part, {{ shared.columns }}(model, any_part) as either
                where either.is_id and {{ shared.key_collation }}((either.attribute).attcollation) = stored.key_collation
            )
        end
        limit 1
    );
end
$$;

-- What keeps triggers that this role places from seeing every change of a table.
create or replace function {{ shared.obstacle }}(watch {{ watches }}, placer regrole) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
    owner regrole := {{ shared.owner }}(watch.model);
    one record;
    lacking text[];
begin
    for one in
        select family.*, relkind, relowner, triggers.*
        from {{ shared.family }}(watch.source) as family
        inner join pg_class as relation on family.member = relation.oid
        cross join lateral (
            select count(*) > 0 as has_triggers, bool_and(tgenabled = 'A') as always
            from pg_trigger
            where tgrelid = family.member and tgfoid = any({{ shared.callees }}(variadic watch.functions))
        ) as triggers
    loop
        if one.relkind not in ('r', 'p') then
            return format('%s is a view or a foreign table, whose changes no trigger sees', one.member);
        elsif exists(select 1 from pg_subscription_rel where srrelid = one.member)
            and not coalesce(one.always, pg_has_role(placer, one.relowner, 'usage')) then
            return format(
                '%s is filled by logical replication, which fires only triggers that a member of its owner, %s, '
                'has placed. Run `dbbp unwatch` and `dbbp watch` as one', one.member, one.relowner::regrole
            );
        elsif to_regclass('pg_catalog.pg_dist_partition') is not null then
            if exists(select 1 from pg_dist_partition where logicalrelid = one.member) then
                return format('%s is a Citus table, which takes no triggers', one.member);
            end if;
        end if;
        if not one.has_triggers and not has_table_privilege(placer, one.member, 'trigger') then
            lacking := lacking || one.member::text;
        end if;
    end loop;
    if not found then
        return format('%s no longer exists', watch.source);
    end if;
    for one in select * from {{ shared.columns }}(watch.model, watch.part) loop
        if (one.attribute).attnum is null then
            return format('%s no longer has the column %I', watch.source, one.name);
        elsif one.is_id and (one.attribute).attgenerated = 'v' then
            return format('the column %I of %s is virtual, and no trigger sees its values', one.name, watch.source);
        end if;
    end loop;
    return case
        when lacking is not null
            then format('triggers need a right: GRANT TRIGGER ON %s TO %s', array_to_string(lacking, ', '), placer)
        when not has_schema_privilege(owner, to_regnamespace({{ schema | string }}), 'usage')
            then format('its triggers need a right: GRANT USAGE, CREATE ON SCHEMA %s TO %s', {{ schema | string }}, owner)
        when not has_table_privilege(owner, {{ queue | string }}, 'insert')
            then format('its triggers need a right: GRANT INSERT ON %s TO %s', {{ queue | string }}, owner)
    end;
end
$$;

-- Why the model's result may differ from a fresh run's, for any cause but changes waiting their turn.
create or replace function {{ shared.stale }}(model text) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
    watch {{ watches }};
    reasons text[];
    reason text;
    last_job {{ jobs }} := (select job from {{ jobs }} as job where job.model = $1 order by id desc limit 1);
begin
    if (select format from {{ models }} where name = model) < 2 then
        return null;
    end if;
    if exists(select 1 from {{ watches }} as stored where stored.model = $1)
        or exists(select 1 from {{ schedules }} as stored where stored.model = $1 and action = 'refresh') then
        reasons := reasons || {{ shared.retyped }}(model);
    end if;
    for watch in select * from {{ watches }} as stored where stored.model = $1 order by part loop
        reason := {{ shared.obstacle }}(watch, {{ shared.owner }}(model))
            || '. Mend that, or load other sources with `dbbp run --replace`, or do without triggers: '
            || '`dbbp unwatch`, and a schedule with --action refresh';
        reason := coalesce(reason, (
            select case
                when count(*) filter (where tgtype & 1 = 1) < 3 then format(
                    '%s has no triggers yet. `dbbp watch %s` places them, as does a worker once it gets the '
                    'table''s lock', member, model
                )
                else format('triggers are disabled. Ask for: ALTER TABLE %s %s', member, string_agg(
                    format('ENABLE TRIGGER %I', tgname), ', ' order by tgname
                ) filter (where tgenabled in ('D', 'R')))
            end
            from {{ shared.family }}(watch.source)
            left join pg_trigger
                on member = tgrelid and tgfoid = any({{ shared.callees }}(variadic watch.functions))
            group by member
            having count(*) filter (where tgtype & 1 = 1) < 3 or bool_or(tgenabled in ('D', 'R'))
            order by member
            limit 1
        ));
        -- A standby has its own statistics, and no unlogged rows.
        if reason is null and not pg_is_in_recovery()
            and watch.fingerprint is distinct from {{ shared.fingerprint }}(watch) then
            reason := format(
                '%s may have changed in a way that fires no trigger. `dbbp worker --once` compares it with the graph',
                watch.source
            );
        end if;
        reasons := reasons || reason;
    end loop;
    if last_job.retry_at is not null and (
        exists(select 1 from {{ queue }} as queued
            where queued.model = $1 and queued.reason is null and queued_at < last_job.finished_at)
        or exists(select 1 from {{ schedules }} as due where due.model = $1 and next_at < last_job.finished_at)
        or exists(select 1 from {{ watches }} as due where due.model = $1 and expires_at < last_job.finished_at)
    ) then
        reasons := reasons || format('its last job failed, and a worker will try again: %s', last_job.error);
    end if;
    return nullif(array_to_string(reasons, '; and '), '');
end
$$;
