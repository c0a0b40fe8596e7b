-- Shared functions: several roles in one schema. A model belongs to the owner of its table of nodes.

{% set nodes_of_model %}
pg_class where relname = ('_' || model || '__nodes')::name and relnamespace = to_regnamespace({{ schema | string }})
{% endset %}

create or replace function {{ shared.owner }}(model text) returns regrole
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
    return (select relowner from {{ nodes_of_model }});
end
$$;

create or replace function {{ shared.may_change }}(model text) returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
    return (select pg_has_role(relowner, 'usage') or has_table_privilege(oid, 'insert') from {{ nodes_of_model }});
end
$$;

-- Refuses a job in which the model's sources would not be read as its owner reads them. Only the role changes for
-- that reading, so a policy that looks at the connection would still see the caller's.
create or replace function {{ shared.check_server }}(model text) returns void
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
    owner regrole := {{ shared.owner }}(model);
    reader oid := to_regproc(format('%s.%I', {{ schema | string }}, '_' || model || '__read_sources'));
    obstacle text;
begin
    if (select proowner from pg_proc where oid = reader) <> owner then
        obstacle := 'a part of the model belongs to another role. Run `dbbp migrate` as a member of both';
    elsif owner = to_regrole(quote_ident(current_user)) then
        return;
    elsif not has_function_privilege(reader, 'execute') then
        obstacle := format('%1$I is no member of that role. Ask for: GRANT %2$s TO %1$I', current_user, owner);
    else
        select format(
            'the policy %I on %s depends on the connection. Serve the model as that role', polname, polrelid::regclass
        ) into obstacle
        from {{ models }} as stored
        cross join jsonb_each(stored.sources) as sources (part, source)
        cross join {{ shared.family }}(source ->> 'table') as family
        inner join pg_class as relation on member = relation.oid
        inner join pg_policy on member = polrelid
        where
            stored.name = model and relrowsecurity and polcmd in ('r', '*')
            and (relforcerowsecurity or not pg_has_role(owner, relowner, 'usage'))
            and not (select rolsuper or rolbypassrls from pg_roles where oid = owner)
            and exists (select 1 from unnest(polroles) as role where case when role = 0 then true else pg_has_role(owner, role, 'usage') end)
            and pg_get_expr(polqual, polrelid) ~* '\m(session_user|current_setting)\M';
    end if;
    if obstacle is not null then
        raise sqlstate 'DB004' using message = format('the sources of %L are read as its owner, %s, and %s', model, owner, obstacle);
    end if;
end
$$;

-- Lets a role that may create objects in the schema use the shared tables, which belong to whoever
-- came first. That gives it no new power over the others: it could already overload their functions.
create or replace function {{ shared.admit }}(newcomer name) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if has_schema_privilege(newcomer, to_regnamespace({{ schema | string }}), 'create') then
        execute format('grant select on %s to %I', {{ shared.migrations | string }}, newcomer);
        if pg_get_viewdef(to_regclass({{ schema | string }} || '.status')) like '%._health_for_view(%' then
            execute format('grant select on %s.status to %I', {{ schema | string }}, newcomer);
        end if;
        execute format(
            'grant select, insert, update, delete on %s to %I',
            {{ [models, queue, watches, schedules, jobs, shared.service, shared.publications] | join(', ') | string }}, newcomer
        );
        execute format('grant execute on function %s to %I', (
            select string_agg(oid::regprocedure::text, ', ') from pg_proc
            where pronamespace = to_regnamespace({{ schema | string }}) and proname ~ '^(add|remove)_(edge|edge_in|label|prior)$'
        ), newcomer);
    end if;
end
$$;
grant execute on function {{ shared.admit }} to public;
