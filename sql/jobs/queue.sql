-- The runner's way to the queue; take.sql has the kinds of change.

{% from 'model/merge.sql' import merge_edges with context %}

-- name: from_batch
-- Queues the staged batch: removals first, so that additions hold.
with edges as (delete from {{ own.batch_edges }} where batch = txid_current() returning *),

labels as (delete from {{ own.batch_labels }} where batch = txid_current() returning *),

priors as (delete from {{ own.batch_priors }} where batch = txid_current() returning *),

changes as (
    select 1 as turn, 'edge' as kind, source as node, target as other, relation, 0 as weight,
        null::text [] as classes, null::float8 [] as beliefs
    from edges
    where (removal or weight = 0) and source <> target
    union all
    select 2, 'edge', low, high, relation, weight, null, null
    from ({{ merge_edges('(select * from edges where not removal)', summed) }}) as merged
    {% for part in ('label', 'prior') %}
    union all
    select 2, '{{ part }}', node, null, null, null, array_agg(class) filter (where class <> '' and not removal),
        array_agg(belief) filter (where class <> '' and not removal and belief is not null)
    from {{ part }}s
    where node is not null
    group by node
    {% endfor %}
),

queued as (
    insert into {{ queue }} (model, kind, node, other, relation, weight, classes, beliefs)
    select {{ name }}, kind, node, other, relation, weight, classes, beliefs from changes order by turn
    returning id
)

select count(*) as changes from queued;

-- name: refresh
select {{ shared.request_comparison }}({{ name }}) as requested;

-- name: limits
select {{ shared.slice_size }}() as size, extract(epoch from current_setting('statement_timeout')::interval)::float8 as seconds;

-- name: start
select {{ own.start_taking }}() as progress;

-- name: take
select {{ own.take_slice }}({{ progress | json }}, {{ most }}) as progress;

-- name: apply
select {{ own.apply_slice }}({{ progress | json }}, {{ most }}, {{ full_run }}, {{ in_memory }}) as progress;

-- name: set_aside_first
select {{ own.set_aside_first }}({{ reason }}) as change;

-- name: release
-- Queues the changes that were set aside again, or without again deletes them.
with released as (
    {% if again %}update {{ queue }} set reason = null{% else %}delete from {{ queue }}{% endif %}
    where reason is not null and model = coalesce({{ name }}, model) and {{ shared.may_change }}(model)
    returning id
)

select count(*) as changes from released;

-- name: ids
select id from {{ queue }} where model = {{ name }};

-- name: delete
delete from {{ queue }} where id = any({{ ids }}::bigint []);

-- name: count_anew
select {{ shared.count_anew }}({{ name }}) as counter;
