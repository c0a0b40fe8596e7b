-- Shared functions: putting triggers on the user's tables, and taking them off, without holding up writers.
--
-- Both need a lock, and while dbbp waits for one, everybody else waits behind it. So a call locks one
-- table at most, gives up early and says which table was busy. The caller commits and calls again.
-- That is also sooner than the server looks for deadlocks, so an application never loses one to dbbp.
--
-- Each table has a function of its own. Dropping that takes the triggers along, which is the only way
-- to remove them without owning the table.

{% set random_tag %}left(gen_random_uuid()::text, 8){% endset %}
{% macro share_the_wait(tables) %}
perform set_config('lock_timeout', greatest(2, {{ lock_wait }} / greatest(1, {{ tables }}))::text, true)
{% endmacro %}

-- Makes a trigger function harmless, which needs no lock, and leaves it for remove_triggers.
create or replace function {{ shared.retire }}(callee text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    retired text := regexp_replace(callee, '__watch_[a-z0-9]+$', '__off_' || {{ random_tag }});
    condition text := format('%s.%I(anyelement, anyelement)', {{ schema | string }}, callee || '_when');
begin
    if to_regprocedure(condition) is not null then
        execute format('create or replace function %s returns boolean language sql as %L', condition, 'select false');
        execute format('alter function %s rename to %I', condition, retired || '_when');
    end if;
    if {{ shared.callees }}(callee) <> '{}' then
        execute format(
            'create or replace function %s.%I() returns trigger language plpgsql as %L',
            {{ schema | string }}, callee, 'begin return null; end'
        );
        execute format('alter function %s.%I() rename to %I', {{ schema | string }}, callee, retired);
    end if;
end
$$;

-- Drops one retired function with its triggers: of this model, which may be gone, or with null of any.
create or replace function {{ shared.remove_triggers }}(model text, out removed boolean, out busy text)
language plpgsql set search_path = pg_catalog, pg_temp set lock_timeout = 0 set client_min_messages = warning as $$
declare
    retired record;
begin
    removed := false;
    for retired in
        select proname, count(distinct tgrelid) as tables, min(tgrelid::regclass::text) as one
        from pg_proc left join pg_trigger on pg_proc.oid = tgfoid
        where proname ~ ('^_' || coalesce(model, '.+') || '__off_[0-9a-f]{8}$')
            and pronamespace = to_regnamespace({{ schema | string }}) and pg_has_role(proowner, 'usage')
        group by proname
    loop
        continue when not pg_try_advisory_xact_lock(hashtext({{ schema | string }}), hashtext(retired.proname));
        begin
            {{ share_the_wait('retired.tables') }};
            execute format(
                'drop function if exists %1$s.%2$I, %1$s.%3$I cascade',
                {{ schema | string }}, retired.proname, retired.proname || '_when'
            );
            removed := true;
            return;
        exception when lock_not_available or deadlock_detected then
            busy := retired.one;
        end;
    end loop;
end
$$;

-- Makes a table's trigger function and the function of its condition, unless they are as they should be.
create or replace function {{ shared.write_functions }}(watch {{ watches }}, carrier regclass, callee text) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    wanted record := {{ shared.trigger_function }}(watch, carrier);
    main text := format('%s.%I()', {{ schema | string }}, callee);
    condition text := format('%s.%I(anyelement, anyelement)', {{ schema | string }}, callee || '_when');
begin
    if wanted.body = (select prosrc from pg_proc where oid = to_regprocedure(main)) then
        return;
    end if;
    execute format(
        'create or replace function %s returns trigger language plpgsql security definer %s as %L',
        main, wanted.settings, wanted.body
    );
    execute format(
        'create or replace function %s returns boolean language sql immutable as %L',
        condition, {{ shared.condition_body }}(watch)
    );
    execute format('grant execute on function %s to public', condition);
    -- Whoever adds a partition makes its copy of the triggers, and needs the right to.
    execute format(case (select relkind from pg_class where oid = carrier)
        when 'p' then 'grant execute on function %s to public'
        else 'revoke execute on function %s from public'
    end, main);
    execute format('alter function %s owner to %s', main, {{ shared.owner }}(watch.model));
    execute format('alter function %s owner to %s', condition, {{ shared.owner }}(watch.model));
end
$$;

-- Gives a table its triggers. Returns their function's name.
create or replace function {{ shared.cover }}(watch {{ watches }}, carrier regclass) returns text
language plpgsql set search_path = pg_catalog, pg_temp set lock_timeout = 0 as $$
declare
    callee text := format('_%s__watch_%s', watch.model, {{ random_tag }});
    members record;
    made record;
begin
    select count(*) as tables, bool_and(pg_has_role(relowner, 'usage')) as owned into members
    from {{ shared.family }}(watch.source) as family inner join pg_class on family.member = oid
    where family.carrier = $2;
    perform {{ shared.write_functions }}(watch, carrier, callee);
    {{ share_the_wait('members.tables') }};
    for made in select * from {{ shared.trigger_statements }}(watch, carrier, callee) loop
        execute made.statement;
        if members.owned then  -- so that they fire under session_replication_role = replica too
            execute format('alter table %s enable always trigger %I', carrier, made.trigger_name);
        end if;
    end loop;
    return callee;
end
$$;

-- Brings a model's triggers in line with the tables that have its sources' names now.
-- The caller holds the model's lock.
create or replace function {{ shared.place_triggers }}(model text, out placed boolean, out busy text)
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    watch {{ watches }};
    one record;
    bare regclass[];
    outdated text[];
    newest text;
    unbroken boolean;
begin
    placed := false;
    for watch in select * from {{ watches }} as stored where stored.model = $1 order by part loop
        bare := array(select distinct carrier from {{ shared.family }}(watch.source) order by 1);
        outdated := '{}';
        for one in
            select callee, callee ~ '_[0-9a-f]{8}$' as is_current, min(tgrelid)::regclass as carrier, count(tgrelid) as events
            from unnest(watch.functions) as callee
            left join pg_trigger on tgrelid = any(bare) and tgfoid = any({{ shared.callees }}(callee))
            group by callee
        loop
            -- A trigger has the names of its columns built in, and a new policy can add to them.
            if one.events < 4 or {{ shared.condition_body }}(watch) <> (
                select prosrc from pg_proc where oid = any({{ shared.callees }}(one.callee || '_when'))
            ) then
                perform {{ shared.retire }}(one.callee);
                watch.functions := array_remove(watch.functions, one.callee);
                update {{ watches }} as stored set functions = watch.functions
                where stored.model = $1 and part = watch.part;
            elsif one.is_current then
                perform {{ shared.write_functions }}(watch, one.carrier, one.callee);
                bare := array_remove(bare, one.carrier);
            else
                outdated := outdated || one.callee;
            end if;
        end loop;

        continue when placed or cardinality(bare) = 0
            or {{ shared.obstacle }}(watch, to_regrole(quote_ident(current_user))) is not null;
        begin
            newest := {{ shared.cover }}(watch, bare[1]);
        exception when lock_not_available or deadlock_detected then
            busy := bare[1];
            continue;
        end;
        -- Where older triggers were on duty until now, no change was missed, and none need be looked for.
        unbroken := cardinality(outdated) > 0 and watch.fingerprint = {{ shared.fingerprint }}(watch);
        perform {{ shared.retire }}(unnest(outdated));
        watch.functions := array(select unnest(watch.functions) except select unnest(outdated)) || newest;
        update {{ watches }} as stored
        set functions = watch.functions, fingerprint = case when unbroken then {{ shared.fingerprint }}(watch) end
        where stored.model = $1 and part = watch.part;
        placed := true;
    end loop;
end
$$;
