-- Shared: whether each model is being kept current.

-- Notes that a worker, or a call of apply_changes, serves this model now. A long job holds on to the row that it
-- replaces, so each note is a row of its own and waits for no other.
create or replace function {{ shared.sign_in }}(model text) returns void
language sql set search_path = pg_catalog, pg_temp as $$
    delete from {{ shared.service }}
    where ctid = any(array(select ctid from {{ shared.service }} as older where older.model = $1 for update skip locked));
    insert into {{ shared.service }} (model, seen_at) values ($1, clock_timestamp()) on conflict do nothing;
$$;

{% set columns %}
model text, stale text, waiting bigint, oldest interval, set_aside bigint, last_job_at timestamptz,
worker_seen_at timestamptz, watched boolean, scheduled boolean, overdue interval
{% endset %}

-- The rows of the view status, of one model or with null of all.
create or replace function {{ shared.health }}(wanted text) returns table ({{ columns }})
language plpgsql stable set search_path = pg_catalog, pg_temp set jit = off as $$
#variable_conflict use_column
declare
    moment timestamptz := clock_timestamp();
begin
    return query
    select
        models.name, {{ shared.stale }}(models.name), queued.waiting, moment - queued.since, queued.set_aside, job.finished_at,
        greatest(job.finished_at, (select max(seen_at) from {{ shared.service }} where model = models.name)),
        exists(select 1 from {{ watches }} where model = models.name), timed.next_at is not null,
        greatest('0', moment - timed.next_at, case when timed.holds_back is not true then moment - least(
            queued.since, (select min(expires_at) from {{ watches }} where model = models.name)
        ) end)
    from {{ models }} as models
    cross join lateral (
        select count(*) as waiting, min(queued_at) as since,
            (select count(*) from {{ queue }} where model = models.name and reason is not null) as set_aside
        from {{ queue }}
        where model = models.name and reason is null
    ) as queued
    cross join lateral (
        select min(next_at) as next_at, bool_or(action = 'apply') as holds_back from {{ schedules }} where model = models.name
    ) as timed
    left join lateral (select finished_at from {{ jobs }} where model = models.name order by id desc limit 1) as job on true
    where models.name = coalesce(wanted, models.name)
    order by models.name;
end
$$;

-- A view's functions run as its reader. This one runs as its owner, and checks the reader's right to the view
-- itself, so that a monitor needs no other.
create or replace function {{ shared.health_for_view }}() returns table ({{ columns }})
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
    if not exists (
        select 1 from pg_class
        where oid = to_regclass({{ schema | string }} || '.status') and relkind = 'v'
            and has_table_privilege(coalesce(nullif(current_setting('role'), 'none'), session_user), oid, 'select')
    ) then
        raise insufficient_privilege using message = 'permission denied for view status';
    end if;
    return query select * from {{ shared.health }}(null);
end
$$;
grant execute on function {{ shared.health_for_view }} to public;

-- In a schema that dbbp shares with others, the name may be taken. Whoever could read the jobs can read the new view.
do $$
declare
    reader oid;
begin
    if to_regclass({{ schema | string }} || '.status') is null then
        create view {{ schema }}.status as select * from {{ shared.health_for_view }}();
        for reader in select grantee from pg_class, aclexplode(relacl) where oid = {{ jobs | string }}::regclass and privilege_type = 'SELECT' loop
            execute format('grant select on %s.status to %s', {{ schema | string }}, coalesce(nullif(reader, 0)::regrole::text, 'public'));
        end loop;
    end if;
end
$$;
