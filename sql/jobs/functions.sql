-- The functions that any client can call. They are installed with each migration, so a change here
-- needs a new revision.
--
-- Those that queue a change run as their owner, so that a writer needs no right on any table. They
-- turn ids into text with format, because a cast could run a function of the caller's.

{% macro queuing(signature, columns, values) %}
create or replace function {{ schema }}.{{ signature | safe }} returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if not exists (select 1 from {{ models }} where name = model) then
        raise undefined_object using message = format('there is no dbbp model %L', model);
    end if;
    insert into {{ queue }} (model, kind, {{ columns | safe }}) values (model, {{ values | safe }});
    notify dbbp;
end
$$;
revoke execute on function {{ schema }}.{{ signature.replace(' default 1', '') | safe }} from public;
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

-- Applies an SBP model's queued changes, with the caller's rights and no runner: a job for pg_cron.
create or replace function {{ schema }}.apply_changes(model text) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    method text := (select settings ->> 'method' from {{ models }} where name = model);
    report jsonb;
begin
    if method is null then
        raise undefined_object using message = format('there is no dbbp model %L', model);
    elsif method <> 'sbp' then
        raise feature_not_supported using
            message = format('apply_changes takes SBP models, and %L uses %s', model, method),
            hint = 'Run dbbp worker for it.';
    end if;
    execute format('select %s.%I()', {{ schema | string }}, '_' || model || '__apply_queue') into report;
    return report;
end
$$;
