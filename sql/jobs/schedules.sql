-- Schedules, and what a worker has to do now.

-- name: first_time
select now() as moment, extract(epoch from {{ every }}::interval)::float8 as seconds;

-- name: save
insert into {{ schedules }} (model, action, every, cron, timezone, next_at)
values ({{ name }}, {{ action }}, {{ every }}, {{ cron }}, {{ timezone }}, {{ next_at }})
on conflict (model, action) do update set
every = excluded.every, cron = excluded.cron, timezone = excluded.timezone, next_at = excluded.next_at;
notify dbbp;

-- name: list
select model, action, extract(epoch from every)::float8 as seconds, cron, timezone, next_at
from {{ schedules }}
where model = coalesce({{ name }}, model)
order by model, action;

-- name: claim
select model, action, extract(epoch from every)::float8 as seconds, cron, timezone, next_at,
    clock_timestamp() as moment
from {{ schedules }}
where model = {{ name }} and next_at <= clock_timestamp()
for update;

-- name: remove
with removed as (
    delete from {{ schedules }} where model = {{ name }} and action = coalesce({{ action }}, action) returning action
)

select count(*) as schedules, pg_notify('dbbp', '') as notified from removed;

-- name: agenda
-- For each model, the seconds until it has work, or null. Queued changes are due at once, unless a
-- schedule applies them or a failed job is backing off; draining waits for neither.
select
    models.name,
    exists(select 1 from {{ watches }} where model = models.name) as watched,
    case when due.moment is not null
        then extract(epoch from greatest(due.moment, retry.moment) - now())::float8
    end as seconds
from {{ models }} as models
cross join lateral (
    select least(
        (select min(next_at) from {{ schedules }} where model = models.name),
        case when
            exists(select 1 from {{ queue }} where model = models.name and reason is null)
            and ({{ draining }}
                or not exists(select 1 from {{ schedules }} where model = models.name and action = 'apply'))
            then now()
        end
    ) as moment
) as due
left join lateral (
    select retry_at as moment from {{ jobs }}
    where model = models.name and not {{ draining }} order by id desc limit 1
) as retry on true
where models.name = coalesce({{ name }}, models.name)
order by models.name;
