-- The functions that any client can call.
--
-- Those that queue a change run as their owner, so that a writer needs no right on any table. They
-- turn ids into text with format, because a cast could run a function of the caller's, and with the
-- model's settings for that. The set clauses are there to give the caller its own back.

{% macro queuing(signature, columns, values) %}
create or replace function {{ schema }}.{{ signature }} returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp
set timezone = 'UTC' set bytea_output = hex set extra_float_digits = 3 set datestyle = iso set intervalstyle = postgres
as $$
begin
    perform set_config(key, value, true) from {{ models }}, jsonb_each_text(spelling) where name = model;
    if not found then
        raise undefined_object using message = format('there is no dbbp model %L', model);
    end if;
    insert into {{ queue }} (model, kind, {{ columns }}) values (model, {{ values }});
end
$$;
revoke execute on function {{ schema }}.{{ signature.replace(' default 1', '') }} from public;
{% endmacro %}

{% set pair = "'edge', nullif(format('%s', source), ''), nullif(format('%s', target), '')" %}
{% set node = "'label', nullif(format('%s', node), '')" %}

{{ queuing('add_edge(model text, source anycompatible, target anycompatible, weight float8 default 1)',
    'node, other, weight', pair ~ ', weight') }}
{{ queuing('remove_edge(model text, source anycompatible, target anycompatible)',
    'node, other, weight', pair ~ ', 0') }}
{{ queuing('add_label(model text, node anycompatible, class text)',
    'node, classes', node ~ ", array_remove(array[nullif(class, '')], null)") }}
{{ queuing('add_label(model text, node anycompatible, classes text [], beliefs float8 [])',
    'node, classes, beliefs', node ~ ', classes, beliefs') }}
{{ queuing('remove_label(model text, node anycompatible)', 'node', node) }}

{% set scored = "'prior', nullif(format('%s', node), '')" %}

{{ queuing('add_prior(model text, node anycompatible, class text, score float8)',
    'node, classes, beliefs', scored ~ ', array[class], array[score]') }}
{{ queuing('add_prior(model text, node anycompatible, classes text [], scores float8 [])',
    'node, classes, beliefs', scored ~ ', classes, scores') }}
{{ queuing('remove_prior(model text, node anycompatible)', 'node', scored) }}

-- Applies an SBP model's queued changes, with the caller's rights and no runner: a job for pg_cron.
-- After locking a user's table for its triggers it returns at once, and the next call does the rest.
-- A stale model fails the call, unless that would undo changes that were applied.
create or replace function {{ schema }}.apply_changes(model text) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    stored {{ models }} := (select models from {{ models }} as models where name = model);
    report jsonb := '{"taken": 0, "set_aside": 0}';
    stale text;
begin
    if stored.name is null then
        raise undefined_object using message = format('there is no dbbp model %L', model);
    elsif stored.settings ->> 'method' <> 'sbp' then
        raise feature_not_supported using
            message = format('apply_changes takes SBP models, and %L uses %s', model, stored.settings ->> 'method'),
            hint = 'Run dbbp worker for it.';
    end if;
    perform pg_advisory_xact_lock(hashtext({{ schema | string }}), hashtext(model));
    if stored.format > 1 then  -- format 1 looks after its own triggers
        if ({{ shared.place_triggers }}(model)).placed then
            return report;
        end if;
    end if;
    execute format('select %s.%I()', {{ schema | string }}, '_' || model || '__apply_queue') into report;
    stale := {{ shared.stale }}(model);
    if stale is null then
        perform {{ shared.remove_triggers }}(model) where report -> 'taken' = '0';
        return report;
    elsif report -> 'taken' = '0' then
        raise object_not_in_prerequisite_state using message = format('the model %L is stale: %s', model, stale);
    end if;
    raise warning 'the model % is stale: %', quote_literal(model), stale;
    return report || jsonb_build_object('stale', stale);
end
$$;
