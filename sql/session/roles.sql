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

-- Lets a role that may create objects in the schema use the shared tables, which belong to whoever
-- came first. That gives it no new power over the others: it could already overload their functions.
create or replace function {{ shared.admit }}(newcomer name) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if has_schema_privilege(newcomer, to_regnamespace({{ schema | string }}), 'create') then
        execute format('grant select on %s to %I', {{ shared.migrations | string }}, newcomer);
        execute format(
            'grant select, insert, update, delete on %s to %I',
            {{ [models, queue, watches, schedules, jobs, shared.publications] | join(', ') | string }}, newcomer
        );
        execute format('grant execute on function %s to %I', (
            select string_agg(oid::regprocedure::text, ', ') from pg_proc
            where pronamespace = to_regnamespace({{ schema | string }}) and proname ~ '^(add|remove)_(edge|edge_in|label|prior)$'
        ), newcomer);
    end if;
end
$$;
grant execute on function {{ shared.admit }} to public;
