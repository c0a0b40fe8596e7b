-- What `dbbp jobs` shows. With no name, of every model.

-- name: record
select {{ own.record_job }}(
    {{ action }}, clock_timestamp() - {{ seconds }} * interval '1 second',
    {{ report | json }}, {{ error }}, {{ error is not none }}
) as recorded;

-- name: jobs
select
    id, model, action, case when error is null then 'done' else 'failed' end as status, started_at,
    extract(epoch from finished_at - started_at)::float8 as seconds,
    coalesce((report ->> 'taken')::bigint, 0) as changes,
    coalesce((report ->> 'set_aside')::bigint, 0) as set_aside,
    coalesce((report ->> 'nodes_changed')::bigint, 0) as nodes_changed,
    attempt, retry_at, error
from {{ jobs }}
where model = coalesce({{ name }}, model)
order by id desc
limit {{ limit }};

-- name: queues
select
    models.name as model,
    count(queue.id) filter (where queue.reason is null) as depth,
    extract(epoch from clock_timestamp() - min(queue.queued_at) filter (where queue.reason is null))::float8
        as oldest_seconds,
    count(queue.reason) as set_aside,
    exists(select 1 from {{ watches }} as watches where watches.model = models.name) as watched
from {{ models }} as models
left join {{ queue }} as queue on models.name = queue.model
where models.name = coalesce({{ name }}, models.name)
group by models.name
order by models.name;

-- name: set_aside
select id, model, kind, node, other, queued_at, reason
from {{ queue }}
where reason is not null and model = coalesce({{ name }}, model)
order by id
limit {{ limit }};

-- name: status
select
    model, stale, waiting, extract(epoch from oldest)::float8 as oldest_seconds, set_aside, last_job_at, worker_seen_at,
    watched, scheduled, extract(epoch from overdue)::float8 as overdue_seconds,
    extract(epoch from clock_timestamp() - worker_seen_at)::float8 as unseen_seconds
from {{ shared.health }}({{ name }});
