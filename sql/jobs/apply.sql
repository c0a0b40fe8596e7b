-- The second half of a job: applies the changes that take.sql has left pending, and records what came of it.

{% set counted = (
    'edges_added', 'edges_removed', 'edges_reweighted', 'edges_absent', 'labels_set', 'labels_removed', 'labels_absent',
    'priors_set', 'priors_removed', 'nodes_added'
) %}

-- One slice of an update. progress has how many changes are "left" for it, and gains the update's "report" so far.
-- Where one slice does not hold them all, each changes the graph alone, and one solve follows for all.
-- Empties pending; writes what an update does.
create function {{ own.apply_slice }}(progress jsonb, most integer, full_run boolean, in_memory boolean) returns jsonb
language plpgsql {{ keyed(key) }} as $$
declare
    remaining bigint := progress -> 'left';
    last_turn bigint := coalesce(progress ->> 'turn', '-1e18')::numeric;
    earlier jsonb := progress -> 'report';
    is_sliced boolean := earlier is not null or remaining > most;
    slice bigint := coalesce(progress ->> 'slices', '0');
    report jsonb;
begin
    perform set_config('dbbp.slice', slice::text, true);
    with moved as (
        delete from {{ own.pending }}
        where ctid = any(array(
            select ctid from {{ own.pending }} where batch = txid_current() and turn > last_turn order by turn limit least(most, remaining)
        ))
        returning *
    ),

    {% for part in ('label', 'prior') %}
    {{ part }}s as (
        insert into {{ own['batch_' ~ part ~ 's'] }} (batch, removal, node, class, belief{{ ', is_from_source' if loop.first else '' }})
        select {{ own.batch }}(), false, node, class, belief{{ ", kind <> 'label'" if loop.first else '' }}
        from moved left join lateral unnest(classes, beliefs) as given (class, belief) on true
        where kind like '%{{ part }}'
    ),
    {% endfor %}

    edges as (
        insert into {{ own.batch_edges }} (batch, removal, source, target, relation, weight)
        select {{ own.batch }}(), false, node, other, relation, weight from moved where kind like '%edge'
    )

    select max(turn) into last_turn from moved;

    report := {{ own.update }}(is_sliced or full_run, in_memory);
    perform set_config('dbbp.slice', '0', true);
    if earlier is not null then
        report := report || jsonb_build_object(
            {% for count in counted %}'{{ count }}', (earlier -> '{{ count }}')::bigint + (report -> '{{ count }}')::bigint,
            {% endfor %}
            'unsettled', (earlier -> 'unsettled')::boolean or (report -> 'unsettled')::boolean,
            'reason', case when full_run then report ->> 'reason' else 'there were too many changes to follow each' end
        );
    end if;
    return jsonb_build_object('left', greatest(0, remaining - most), 'turn', last_turn, 'slices', slice + 1, 'report', report);
end
$$;

-- Sets the first pending change aside, and names it. Writes pending and the queue.
create function {{ own.set_aside_first }}(why text) returns text language sql {{ keyed(key) }} as $$
    with refused as (
        delete from {{ own.pending }}
        where ctid = (select ctid from {{ own.pending }} where batch = txid_current() order by turn limit 1)
        returning *
    )

    insert into {{ queue }} (model, kind, node, other, relation, weight, classes, beliefs, reason)
    select {{ name }}, kind, node::text, case when kind like '%edge' then other::text end, relation, weight, classes, beliefs, why
    from refused
    returning format('(%s): %s', concat_ws(', ', left(node, 60), left(other, 60)), reason)
$$;

-- Writes a job that succeeded, or with error one that failed, and keeps the model's newest 1,000.
-- A failure that may pass is retried after 1, 2, 4, ... and at most 256 seconds.
create function {{ own.record_job }}(action text, started_at timestamptz, report jsonb, error text, retry boolean)
returns void language sql set search_path = pg_catalog, pg_temp as $$
    insert into {{ jobs }} (model, action, started_at, report, error, attempt, retry_at)
    select
        {{ name }}, action, started_at, report, error, attempt,
        case when retry then clock_timestamp() + interval '1 second' * 2 ^ least(attempt - 1, 8) end
    from (
        select 1 + coalesce((
            select case when retry_at is not null then attempt end
            from {{ jobs }}
            where model = {{ name }} order by id desc limit 1
        ), 0) as attempt
    ) as counted;
    delete from {{ jobs }}
    where model = {{ name }}
        and id <= (select id from {{ jobs }} where model = {{ name }} order by id desc offset 1000 limit 1);
$$;

-- The whole of a job, for any method but bp. The caller holds the model's lock. Writes what an update does.
-- It is one statement, so under a statement_timeout it takes only what it has the time for.
create function {{ own.apply_queue }}() returns jsonb language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    started_at timestamptz := clock_timestamp();
    deadline timestamptz := started_at + nullif(current_setting('statement_timeout')::interval, '0') * {{ cost.taking_share }};
    most integer := {{ shared.slice_size }}() * case when deadline is null then 1 else {{ cost.taking_share }} end;
    taken jsonb := {{ own.start_taking }}();
    applied jsonb;
    report jsonb;
    model {{ models }};
begin
    while taken ->> 'cursor' is not null loop
        taken := {{ own.take_slice }}(taken, most);
        if taken ->> 'cursor' is not null and clock_timestamp() > deadline then
            perform {{ own.stop_taking }}(taken);
            exit;
        end if;
    end loop;
    applied := jsonb_build_object('left', taken -> 'left');
    taken := jsonb_build_object('taken', taken -> 'taken', 'set_aside', taken -> 'set_aside');
    if taken -> 'taken' = '0' then
        return taken;
    end if;
    loop
        applied := {{ own.apply_slice }}(applied, {{ shared.slice_size }}(), null, false);
        exit when applied -> 'left' = '0';
    end loop;
    report := applied -> 'report';
    if report ? 'pending' then
        model := (select stored from {{ models }} as stored where name = {{ name }});
        if report -> 'unsettled' then
            perform {{ own.find_headroom }}(model);
        end if;
        if not ({{ own.solve }}(model, report ->> 'strategy' = 'warm', model.revision)).converged
            and model.settings ->> 'iterations' is null then
            raise object_not_in_prerequisite_state using
                message = format('the dbbp model %L did not converge with these changes', model.name),
                hint = 'Run dbbp worker --once, which sets aside the one to blame. The changes are still queued.';
        end if;
        perform {{ own.score }}(model, null, model.revision);
        report := {{ own.close_update }}(report);
    end if;
    perform {{ own.record_job }}('apply', started_at, taken || report, null, false);
    return taken || report;
end
$$;
