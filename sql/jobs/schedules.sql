-- Schedules, and what a worker has to do now.

-- name: now
select now() as moment;

-- name: seconds
select extract(epoch from {{ given }}::interval)::float8 as seconds;

-- name: save
insert into {{ schedules }} (model, action, every, cron, timezone, next_at)
values ({{ name }}, {{ action }}, {{ every }}, {{ cron }}, {{ timezone }}, {{ next_at }})
on conflict (model, action) do update set
every = excluded.every, cron = excluded.cron, timezone = excluded.timezone, next_at = excluded.next_at;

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

select count(*) as schedules from removed;

-- name: agenda
select * from {{ shared.agenda }}({{ draining }}) where name = coalesce({{ name }}, name) order by name;

-- name: glance
-- It runs outside a transaction of dbbp's, under the caller's search_path.
select {{ shared.has_work }}() as has_work;

-- name: sign_in
select {{ shared.sign_in }}(unnest({{ names }}::text [])) as signed;
