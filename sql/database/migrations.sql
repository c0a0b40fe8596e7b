-- What the runner asks before it applies Alembic's script, and what it puts around that script.

-- name: find
select
    schemas.oid is not null as has_schema,
    versions.oid is not null as has_versions,
    versions.relowner::regrole::text as owner,
    pg_has_role(versions.relowner, 'usage') as is_owner,
    has_schema_privilege(schemas.oid, 'create') and not has_table_privilege(catalog.oid, 'insert') as is_newcomer,
    exists(select 1 from pg_proc where pronamespace = schemas.oid and proname = '_admit') as admits
from (select to_regnamespace({{ schema | string }})::oid) as schemas (oid)
left join pg_class as versions on schemas.oid = versions.relnamespace and versions.relname = '_migrations'
left join pg_class as catalog on schemas.oid = catalog.relnamespace and catalog.relname = '_models';

-- name: revision
select version_num from {{ shared.migrations }};

-- name: lock
select pg_advisory_xact_lock(hashtext('dbbp migrate'), hashtext({{ schema | string }}));

-- name: admit
select {{ shared.admit }}(current_user);

-- name: settings
-- A change that must wait for a lock holds up all who come after it, so it gives up early.
-- Citus's workers have no use for dbbp's tables and functions.
set local search_path = pg_catalog, pg_temp;
set local lock_timeout = {{ lock_wait // 2 }};
select set_config('citus.enable_ddl_propagation', 'off', true)
where current_setting('citus.enable_ddl_propagation', true) = 'on';

-- name: create_schema
-- "if not exists" would still demand the right to create schemas.
do $$
begin
    if to_regnamespace({{ schema | string }}) is null then
        create schema {{ schema }};
    end if;
end
$$;

-- name: become_owner
-- What an upgrade adds belongs to the owner of the rest, whoever applies it.
select set_config('dbbp.applying_role', current_setting('role'), true) as applying;
select set_config('role', pg_get_userbyid(relowner), true) as owner
from pg_class
where oid = to_regclass({{ shared.migrations | string }}) and pg_get_userbyid(relowner) <> current_user;

-- name: resume_role
select set_config('role', current_setting('dbbp.applying_role'), true) as applying;
