-- A window that moves. Whenever a job looks a pair up, or compares all, it notes in the table expiry when that pair will
-- change for no other reason than age. So old edges leave with no scan of their source, and no index on its times.
-- A note that a later change has made needless only costs a lookup.

{% from 'model/times.sql' import start_behind_step %}

-- Moves the start of the model's period, and queues the pairs that it has passed. Only a comparison can do that for
-- a model that is not watched. Writes the model's row, the expiry and the queue.
create function {{ own.slide_window }}() returns void language plpgsql {{ pinned }} as $$
declare
    before jsonb := (select period from {{ models }} where name = {{ name }});
    span numeric := before ->> 'window';
    since numeric := before ->> 'start';
    moved numeric := greatest(since, extract(epoch from clock_timestamp()) - span);
begin
    if not exists (select 1 from {{ watches }} where model = {{ name }})
        and not exists (select 1 from {{ queue }} where model = {{ name }} and kind = 'source_refresh' and reason is null) then
        return;
    elsif before ? 'in_steps' then
        select coalesce({{ start_behind_step('node::numeric', 'span') }}, since) into moved
        from {{ own.as_sources_say }}(null, null, null, null, null);
    end if;
    update {{ models }} set period = period || jsonb_build_object('start', moved::text) where name = {{ name }} and moved <> since;

    with passed as (
        delete from {{ own.expiry }}
        where ctid = any(array(select ctid from {{ own.expiry }} where at <= moved::float8 order by at limit {{ shared.slice_size }}()))
        returning node, other
    )

    insert into {{ queue }} (model, kind, node, other) select distinct {{ name }}, 'source_edge', node, other from passed;
    if moved < since or exists (select 1 from {{ own.expiry }} where at <= moved::float8) then
        perform {{ shared.request_comparison }}({{ name }});
    end if;
end
$$;

-- Tells workers when to come back. That is rounded up to a thousandth of the window, or a minute if that is less, so
-- that edges which leave close together share a job. Steps pass only when a row is written. Writes the watches.
create function {{ own.plan_expiry }}() returns void language sql {{ pinned }} as $$
    update {{ watches }} as watch set expires_at = due
    from (
        select to_timestamp(ceil(((select min(at) from {{ own.expiry }}) + span) / pace) * pace) as due
        from {{ models }}, cast(period ->> 'window' as float8) as span, least(60, span / 1000) as pace
        where name = {{ name }} and not period ? 'in_steps'
    ) as next
    where watch.model = {{ name }} and expires_at is distinct from due
$$;
