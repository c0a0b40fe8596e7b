-- What the runner asks before it applies Alembic's script.

-- name: find
select
    to_regnamespace({{ schema | string }}) is not null as has_schema,
    exists(
        select 1 from pg_class
        where relnamespace = to_regnamespace({{ schema | string }}) and relname = {{ table }}
    ) as has_versions;

-- name: revision
select version_num from {{ schema }}.{{ table | identifier }};

-- name: lock
select pg_advisory_xact_lock(hashtext('dbbp migrate'), hashtext({{ schema | string }}));

-- name: create_schema
create schema if not exists {{ schema }};
