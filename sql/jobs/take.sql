-- The first half of a job: takes a model's queued changes, and folds them into its table pending, so that the last
-- word on a pair or node holds. They leave the queue in the transaction that applies them, which is what makes that
-- exactly once. apply.sql is the second half.
--
-- A change's kind is one of:
--   edge, label, prior           set this pair's weight (0 removes it), or this node's label or prior
--   source_edge, source_label,   a watched row of this pair or node changed: look it up
--     source_prior
--   source_insert                the same as source_edge, from the triggers of format 2
--   source_expiry                look this pair up when the window has passed the time in weight; see window.sql
--   source_refresh               compare the whole source with the graph
-- A change with a reason has been set aside. Ids are queued as text, which can hold any of them; in a model
-- with kinds, behind their kind. A pair is looked up in all relations, so only an edge names its own.
--
-- The work comes in slices, so that no statement's time or memory grows with the queue. A cursor reads the queue as it
-- was at the start: without one, a transaction that commits between two slices would have its changes taken out of order.
-- Between slices, a job's progress is JSON:
--   cursor                       its name, or null when all is taken
--   whole, comparing             whether a comparison is due, and whether the cursor has gone on to its rows
--   taken, set_aside, left       counts of the queue's rows, of changes that cannot be used, and of the others
--   bad_row                      one of the sources' rows that were set aside

{% from 'model/merge.sql' import significant with context %}
{% from 'model/kinds.sql' import tagged, untagged with context %}
{% macro part_of(kind) %}coalesce(substring({{ kind }} from 'label|prior'), 'edge'){% endmacro %}

-- The queue has an index on this for the rows that are set aside.
{% macro digest(row) %}hashtext(coalesce(least({{ row }}.node, {{ row }}.other) || greatest({{ row }}.node, {{ row }}.other), '')){% endmacro %}

{% set as_key %}
{% for kind in kinds.all %}{{ 'coalesce(' if loop.first else '' }}{{ tagged(untagged('given', kind), kind) }}{{ ')' if loop.last else ',' }}
{% else %}given::{{ key.qualified }}{% endfor %}
{% endset %}
{% for function, type, value in (('key_or_null', key.qualified, as_key), ('number_or_null', 'float8', 'given::float8')) %}
create function {{ own[function] }}(given text) returns {{ type }} language plpgsql immutable strict as $$
begin
    return {{ value }};
exception when data_exception then
    return null;
end
$$;
{% endfor %}

-- The progress of a job that has taken nothing yet. A comparison finds again what it set aside before.
-- Reads the queue, and adds a comparison to it if a watched table has changed unseen.
create function {{ own.start_taking }}() returns jsonb language plpgsql {{ pinned }} as $$
declare
    ids refcursor;
    whole boolean;
begin
    perform {{ shared.notice }}({{ name }});
    perform {{ shared.count_anew }}({{ name }});
    {% if slides %}perform {{ own.slide_window }}();{% endif %}
    whole := exists(select 1 from {{ queue }} where model = {{ name }} and kind = 'source_refresh' and reason is null);
    open ids no scroll for
        select id from {{ queue }} where model = {{ name }} and reason is not null and kind like 'source%' and whole
        union all
        (
            select id from {{ queue }}
            where model = {{ name }} and reason is null and (whole or kind <> 'source_refresh')
            order by id
        );
    return jsonb_build_object(
        'cursor', ids::text, 'whole', whole, 'comparing', false, 'taken', 0, 'set_aside', 0, 'left', 0, 'turn', 0
    );
end
$$;

-- The next so many rows of a cursor, or with null the rest. Reads no table.
create function {{ own.fetched }}(progress jsonb, most integer) returns setof record language plpgsql as $$
begin
    return query execute format('fetch %s from %I', coalesce(most::text, 'all'), progress ->> 'cursor');
end
$$;
{% macro compared(progress, most) %}
{{ own.fetched }}({{ progress }}, {{ most }})
    as compared (kind text, node text, other text, relation text, weight float8, classes text [], beliefs float8 [])
{% endmacro %}

-- Takes so many more changes, and returns the new progress. Reads the sources; writes the queue and pending.
create function {{ own.take_slice }}(progress jsonb, most integer) returns jsonb language plpgsql {{ keyed(key) }} as $$
declare
    stored {{ models }} := (select models from {{ models }} as models where name = {{ name }});
    portal refcursor := progress ->> 'cursor';
    whole boolean := progress -> 'whole';
    comparing boolean := progress -> 'comparing';
    last_turn bigint := progress -> 'turn';
    ids bigint[];
    taken {{ queue }}[];
    lows {{ key_type }}[];
    highs {{ key_type }}[];
    keys {{ key_type }}[];
    prior_keys {{ key_type }}[];
    unlabelled text[] := array(
        select lower(value collate "C") from jsonb_array_elements_text(nullif(stored.options -> 'unlabelled', 'null'))
    );
    counts record;
begin
    if not comparing then
        ids := array(select id from {{ own.fetched }}(progress, most) as queued (id bigint));
        with gone as (delete from {{ queue }} as queue where id = any(ids) returning queue)

        select
            array_agg(queue) filter (where not (whole and (queue).kind like 'source%')),
            progress || jsonb_build_object('taken', (progress -> 'taken')::bigint + count(*) - count((queue).reason))
        into taken, progress
        from gone;
    end if;

    select
        array_agg(low) filter (where part = 'edge'), array_agg(high) filter (where part = 'edge'),
        array_agg(low) filter (where part = 'label'), array_agg(low) filter (where part = 'prior')
    into lows, highs, keys, prior_keys
    from (
        select distinct
            {{ part_of('kind') }} as part,
            {{ own.key_or_null }}(node) {{ key.collate }} as low,
            {{ own.key_or_null }}(other) {{ key.collate }} as high
        from unnest(taken)
        where kind like 'source%'
    ) as touched
    where low is not null and (high is not null or part <> 'edge');

    -- What the source says comes last, since it is the newest of all.
    with changes as materialized (
        select id, kind, node, other, relation, weight,
            case when kind = 'label' and beliefs is null and lower(classes[1] collate "C") = any(unlabelled)
                then null else classes
            end as classes,
            beliefs
        from unnest(taken)
        where case
            when kind in ('edge', 'label', 'prior') then true
            when node is null or ({{ part_of('kind') }} = 'edge' and other is null) then false
            else {{ own.key_or_null }}(node) is null or {{ own.key_or_null }}(coalesce(other, node)) is null
        end
        union all
        select null, * from {{ own.as_sources_say }}(false, lows, highs, keys, prior_keys) where num_nonnulls(lows, keys, prior_keys) > 0
        union all
        select null, * from {{ compared('progress', 'most') }} where comparing
    ),

    expiring as (insert into {{ own.expiry }} select weight, node, other from changes where kind = 'source_expiry' and id is null),

    judged as materialized (
        select
            *,
            case
                when node is null or (is_pair and other is null) then 'a node is missing'
                when octet_length(node) > {{ longest_id }} or octet_length(other) > {{ longest_id }}
                    then 'an id is too long'
                when low is null or (is_pair and high is null)
                    then 'an id does not fit the graph''s ids, which are ' || coalesce(
                        stored.kind_types ->> split_part(case when low is null then node else other end, ':', 1), stored.key_type
                    )
                when is_pair and stored.relations <> '{}' and (relation = any(stored.relations)) is not true
                    then 'the model has no relation ' || quote_nullable(left(relation, 60))
                when kind = 'source_edge' and weight is null
                    then 'the relation ' || quote_nullable(relation) || ' comes from another source'
                when is_pair and ({{ significant('weight') }} between 0 and {{ heaviest }}) is not true
                    then 'the weight is negative, missing or out of range'
                when part = 'prior' and not stored.sources ? 'priors' then 'the model was loaded without priors'
                when not classes <@ stored.classes then 'the model has no class ' || array_to_string(
                    array(select quote_nullable(unknown) from unnest(classes) as unknown
                        where (unknown = any(stored.classes)) is not true), ', '
                )
                when cardinality(beliefs) <> coalesce(cardinality(classes), 0)
                    or (part = 'prior' and beliefs is null and classes is not null)
                    or exists (select 1 from unnest(beliefs) as belief
                        where (abs(belief) <= {{ heaviest }}) is not true)
                    then 'a belief is missing or out of range'
                when part = 'prior' and not stored.prior_scale ? 'spread' and (0 > any(beliefs) or {{ likeliest }} < any(beliefs))
                    then 'the model''s priors are probabilities, and this score is none'
            end as reason
        from (
            select *, {{ part_of('kind') }} as part, {{ part_of('kind') }} = 'edge' as is_pair,
                {{ own.key_or_null }}(node) {{ key.collate }} as low,
                {{ own.key_or_null }}(other) {{ key.collate }} as high
            from changes
            where kind <> 'source_expiry'
            {{ fence }}
        ) as typed
    ),

    latest as materialized (
        select distinct on (part, least(low, high), greatest(low, high), relation)
            part, kind, least(low, high) as low, greatest(low, high) as high, relation, weight, classes, beliefs
        from judged
        where reason is null
        order by part, least(low, high), greatest(low, high), relation, id desc nulls first
    ),

    folded as (
        delete from {{ own.pending }}
        where ctid = any(array(
            select earlier.ctid
            from latest
            cross join lateral (
                select ctid, kind, relation from {{ own.pending }} where array[node, other] = array[low, high] {{ fence }}
            ) as earlier
            where last_turn > 0 and {{ part_of('earlier.kind') }} = part and earlier.relation is not distinct from latest.relation
        ))
        returning 1
    ),

    -- Removals get the first turns: they make room for others below the convergence bound. Then pairs go by the
    -- sixteenths of all nodes that they join, or each slice would leave a dead copy of nearly every list of neighbours.
    added as (
        insert into {{ own.pending }} (turn, kind, node, other, relation, weight, classes, beliefs)
        select
            ((16 * least(one, other) + greatest(one, other))::bigint * {{ 2 ** 40 }} + last_turn + row_number() over ())
            * case when part = 'edge' and weight = 0 then -1 else 1 end,
            kind, low, high, relation, {{ significant('weight') }}, classes, beliefs
        from (select *, hash_array(array[low]) & 15 as one, hash_array(array[high]) & 15 as other from latest) as placed
        returning 1
    ),

    -- A lookup speaks for all of a pair's relations, and any other change for its own.
    superseded as (
        delete from {{ queue }}
        where id = any(array(
            select older.id
            from judged
            cross join lateral (
                select * from {{ queue }} as older
                where model = {{ name }} and older.reason is not null and {{ digest('older') }} = {{ digest('judged') }}
                {{ fence }}
            ) as older
            where exists (select 1 from {{ queue }} where model = {{ name }} and reason is not null)
                and ({{ part_of('older.kind') }}, least(older.node, older.other), greatest(older.node, older.other))
                    = (part, least(judged.node, judged.other), greatest(judged.node, judged.other))
                and (judged.id is null or (judged.reason is null and older.relation is not distinct from judged.relation))
                and not (comparing and older.kind like 'source%')
        ))
    ),

    set_aside as (
        insert into {{ queue }} (model, kind, node, other, relation, weight, classes, beliefs, reason)
        select {{ name }}, kind, node, other, relation, weight, classes, beliefs, reason
        from judged
        where reason is not null
        returning *
    )

    select
        (select count(*) from changes) as changes, (select count(*) from added) as added,
        (select count(*) from folded) as folded, count(*) as set_aside,
        min(format('(%s): %s', concat_ws(', ', left(node, 60), left(other, 60)), reason)) filter (where kind like 'source%') as bad_row
    into counts
    from set_aside;
    progress := progress || jsonb_build_object(
        'turn', last_turn + counts.added,
        'left', (progress -> 'left')::bigint + counts.added - counts.folded,
        'set_aside', (progress -> 'set_aside')::bigint + counts.set_aside,
        'bad_row', coalesce(progress ->> 'bad_row', counts.bad_row)
    );

    {% if slides %}perform {{ own.plan_expiry }}();{% endif %}
    if (case when comparing then counts.changes else cardinality(ids) end) = most then
        return progress;
    end if;
    close portal;
    if comparing or not whole then
        return progress || '{"cursor": null}';
    end if;
    {% if slides %}delete from {{ own.expiry }};{% endif %}
    open portal no scroll for select * from {{ own.as_sources_say }}(true, null, null, null, null);
    return progress || '{"comparing": true}';
end
$$;

-- For a job that is out of time: leaves in the queue all that it has not taken. Writes the queue.
create function {{ own.stop_taking }}(progress jsonb) returns void language plpgsql {{ pinned }} as $$
declare
    portal refcursor := progress ->> 'cursor';
begin
    if progress -> 'comparing' then
        insert into {{ queue }} (model, kind, node, other)
        select {{ name }}, kind, node, other from {{ compared('progress', 'null') }};
    elsif progress -> 'whole' then
        perform {{ shared.request_comparison }}({{ name }});
    end if;
    close portal;
end
$$;
