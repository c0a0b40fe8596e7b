-- Looks at the times of a source, and cuts its staged rows to a period. A staged row's time is in the column at.

{% from 'model/times.sql' import is_in_period, start_behind_step, time_of %}
{% macro of_this_batch() %}{% if removal is not none %}and batch = txid_current() and removal = {{ removal }}{% endif %}{% endmacro %}
{% macro value(given) %}({{ given }}){% endmacro %}

-- name: sample
select given.{{ column }}::pg_catalog.text as number from {{ relation }} as given where given.{{ column }} is not null limit {{ most }};

-- name: range
select {{ time_of('pg_catalog.min(given.' ~ column ~ ')', time) }} as oldest, {{ time_of('pg_catalog.max(given.' ~ column ~ ')', time) }} as newest
from {{ relation }} as given;

-- name: timeless
select pg_catalog.count(*) as found from {{ relation }} as given where given.{{ column }} is null;

-- name: present
select extract(epoch from clock_timestamp()) as moment, extract(timezone from now())::integer as zone_offset;

-- name: start_behind_step
select {{ start_behind_step(value(newest), value(window)) }} as start;

-- name: seconds
select extract(epoch from {{ given }}::interval) as seconds;

-- name: in_period
-- A table or query, with each row's time if the latest is to be found.
(
    select given.* {% if is_wanted %}, {{ time_of('given.' ~ column, time) }} as dbbp_at{% endif %}
    from {{ relation }} as given
    where {{ is_in_period('given.' ~ column, time, value(period.start), value(period.end)) }}
)

-- name: cut
with gone as (
    delete from {{ table }} where ({{ is_in_period('at', time, value(period.start), value(period.end)) }}) is not true {{ of_this_batch() }}
    returning 1 as one
)

select count(*) as left_out from gone;

-- name: keep_latest
-- Of each node's rows that say something. A row without a time is older than any other.
delete from {{ table }}
where ctid = any(array(
    select ctid
    from (
        select ctid, rank() over (partition by node order by at desc nulls last) as place
        from {{ table }}
        where class <> '' and node is not null {{ of_this_batch() }}
    ) as verdicts
    where place > 1
));
