-- Shared functions: what a worker has to do. Read the queue, the schedules and the jobs.

-- For each model that the role may change, the seconds until it has work, or null. Queued changes are
-- due at once, and old edges when they expire, unless a schedule applies them or a failed job is backing off; draining waits for neither.
create or replace function {{ shared.agenda }}(draining boolean)
returns table (name text, watched boolean, seconds float8)
language plpgsql stable set search_path = pg_catalog, pg_temp set plan_cache_mode = force_generic_plan
set enable_seqscan = off set jit = off as $$
begin
    return query
    select
        models.name,
        exists(select 1 from {{ watches }} where model = models.name),
        case when due.moment is not null
            then extract(epoch from greatest(due.moment, retry.moment) - clock_timestamp())::float8
        end
    from {{ models }} as models
    cross join lateral (
        select least(
            (select min(next_at) from {{ schedules }} where model = models.name),
            case
                when not draining and exists(select 1 from {{ schedules }} where model = models.name and action = 'apply') then null
                when exists(select 1 from {{ queue }} where model = models.name and reason is null {{ fence }}) then now()
                else (
                    select min(case when draining then now() else expires_at end) from {{ watches }}
                    where model = models.name and expires_at is not null
                )
            end
        ) as moment
        {{ fence }}
    ) as due
    left join lateral (
        select retry_at as moment from {{ jobs }}
        where model = models.name and not draining order by id desc limit 1
    ) as retry on true
    where {{ shared.may_change }}(models.name);
end
$$;

-- How many changes a job takes or applies in one statement.
create or replace function {{ shared.slice_size }}() returns integer language sql stable set search_path = pg_catalog, pg_temp as $$
    select greatest(100, least(
        {{ cost.widest_slice }},
        {{ cost.slice_a_second }} * nullif(extract(epoch from current_setting('statement_timeout')::interval), 0)
    ))::integer
$$;

-- An idle worker asks this many times a second. Writers cannot wake it with NOTIFY instead: that
-- takes one lock for the whole server until the commit is flushed, so they would commit one by one.
create or replace function {{ shared.has_work }}() returns boolean
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
    return exists(select 1 from {{ shared.agenda }}(false) where seconds <= 0);
end
$$;
