-- What the runner calls to watch a model's sources.

-- name: start
insert into {{ watches }} (model, part, source, covered) values ({{ name }}, {{ part }}, {{ table }}, '{}')
on conflict do nothing;

-- name: inspect
select
    {{ shared.obstacle }}(watch, to_regrole(quote_ident(current_user))) as obstacle,
    indexes.*
from {{ watches }} as watch
cross join (
    select bool_or(used.is_id) as indexed, bool_or(used.name = {{ time }}) as is_time_indexed
    from {{ shared.columns }}({{ name }}, {{ part }}) as used
    inner join pg_index on (used.attribute).attrelid = indrelid and (used.attribute).attnum = indkey[0]
) as indexes
where model = {{ name }} and part = {{ part }};

-- name: place
select placed, busy from {{ shared.place_triggers }}({{ name }});

-- name: notice
select {{ shared.notice }}({{ name }}) as noticed;

-- name: stop
select {{ shared.retire }}(unnest(functions)) from {{ watches }} where model = {{ name }};
delete from {{ watches }} where model = {{ name }};

-- name: remove
select removed, busy from {{ shared.remove_triggers }}({{ name }});

-- name: watched
select part from {{ watches }} where model = {{ name }} order by part;

-- name: is_followed
select
    exists(select 1 from {{ watches }} where model = {{ name }})
    or exists(select 1 from {{ schedules }} where model = {{ name }}) as is_followed;

-- name: other_owner
select pg_get_userbyid({{ shared.owner }}({{ name }})) as owner
where {{ shared.owner }}({{ name }}) <> to_regrole(quote_ident(current_user));

-- name: retyped
select {{ shared.retyped }}({{ name }}) as reason;

-- name: stale
select name as model, reason
from {{ models }}, {{ shared.stale }}(name) as reason
where name = coalesce({{ name }}, name) and reason is not null
order by name;

-- name: forget_expiry
update {{ watches }} set expires_at = null where model = {{ name }};

-- name: lookups
-- The statements for the indexes without which dbbp.score would scan a table for one node's rows.
select distinct format(
    'create index %son %s (%I)', case when relkind <> 'p' then 'concurrently ' end, oid::regclass, used.name
) as statement
from {{ models }} as model
cross join jsonb_object_keys(model.sources) as part
cross join {{ shared.columns }}(model.name, part) as used
inner join pg_class on (used.attribute).attrelid = oid and relkind in ('r', 'p', 'm')
where
    model.name = {{ name }} and part <> 'labels' and used.is_id
    and used.kind is not distinct from model.sources #>> '{labels, kinds, 0}'
    and not exists (select 1 from pg_index where indrelid = oid and indkey[0] = (used.attribute).attnum and indisvalid)
order by 1;
