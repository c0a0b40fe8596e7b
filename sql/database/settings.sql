-- Settings that last for one transaction, so that a pooled or borrowed connection keeps none.
-- These run under the caller's search_path, and therefore qualify every name.

-- name: isolate
{% if read_only %}
set local transaction_isolation = 'repeatable read';
set local transaction_read_only = on;
{% else %}
set local transaction_isolation = 'read committed';
{% endif %}

-- name: current
select {% for setting in names %}pg_catalog.current_setting({{ setting }}, true){{ comma(loop) }}{% endfor %};

-- name: apply
select
    {% for setting, value in settings.items() %}
    pg_catalog.set_config({{ setting }}, {{ value }}, true){{ comma(loop) }}
    {% endfor %};

-- name: prepare_for_work
-- Raises work_mem, never lowers it. Has the server notice a dead client, where it is able to.
-- Keeps Citus from copying dbbp's functions and views to its workers, which have no use for them.
do $$
begin
    if current_setting('application_name') = '' then
        set local application_name = 'dbbp';
    end if;
    if current_setting('citus.enable_ddl_propagation', true) = 'on' then
        set local citus.enable_ddl_propagation = off;
    end if;
    if pg_size_bytes(current_setting('work_mem')) < pg_size_bytes('128MB') then
        set local work_mem = '128MB';
    end if;
    begin
        set local client_connection_check_interval = '1s';
    exception when invalid_parameter_value then
        null;
    end;
end
$$;

-- name: max_memory
select pg_size_bytes(coalesce(nullif(current_setting('dbbp.max_memory', true), ''), {{ default }})) as bytes;

-- name: may_use_temporary
select has_database_privilege(current_database(), 'temporary') as allowed;

-- name: lock_timeout
select setting::float8 / 1000 as seconds from pg_settings where name = 'lock_timeout';

-- name: of_session
-- What a connection has SET, in an order in which another can: its role comes last.
select name, setting
from (
    select 1 as turn, name, setting from pg_catalog.pg_settings
    where source operator(pg_catalog.=) 'session' and name operator(pg_catalog.!~) '^(client_encoding|transaction_)'
    union all
    select 2, 'session_authorization', pg_catalog.current_setting('session_authorization')
    union all
    select 3, 'role', pg_catalog.current_setting('role')
) as settings
order by turn;

-- name: adopt
{% for setting, value in settings.items() %}
select pg_catalog.set_config({{ setting }}, {{ value }}, false) as adopted
where pg_catalog.current_setting({{ setting }}, true) operator(pg_catalog.=) {{ value }} is not true;
{% endfor %}
