-- The functions with which any client can change a model.
--
-- Those that queue a change run as their owner, so that a writer needs no right on any table. They
-- turn ids into text with format, because a cast could run a function of the caller's, and with the
-- model's settings for that. The set clauses are there to give the caller its own back.

-- In values, relation is the edge's, and ends are the kinds of its nodes or of the labels, if the model has kinds.
{% macro queuing(signature, columns, values) %}
{% set is_edge = '_edge' in signature %}
create or replace function {{ schema }}.{{ signature }} returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp
set timezone = 'UTC' set bytea_output = hex set extra_float_digits = 3 set datestyle = iso set intervalstyle = postgres
as $$
declare
    stored record;
    ends jsonb;
    {% if is_edge and 'relation text' not in signature %}relation text;{% endif %}
begin
    select spelling, sources, relations into stored from {{ models }} where name = model;
    if not found then
        raise undefined_object using message = format('there is no dbbp model %L', model);
    end if;
    perform set_config(key, value, true) from jsonb_each_text(stored.spelling);
    {% if is_edge %}
    if relation is not null or stored.relations <> '{}' then
        relation := coalesce(relation, case when cardinality(stored.relations) = 1 then stored.relations[1] end);
        select value -> 'kinds' into ends from jsonb_each(stored.sources) where value -> 'relations' ? relation;
        if not found then
            raise invalid_parameter_value using
                message = format('the dbbp model %L has %s', model, case
                    when relation is null then 'several relations' else format('no relation %L', relation)
                end),
                hint = case
                    when stored.relations = '{}' then 'Use add_edge or remove_edge.'
                    else format('Give one of %s to add_edge_in or remove_edge_in.', stored.relations)
                end;
        end if;
        relation := case when stored.relations <> '{}' then relation end;  -- a lone one only has a name
    end if;
    {% else %}
    ends := stored.sources #> '{labels, kinds}';
    {% endif %}
    insert into {{ queue }} (model, kind, {{ columns }}) values (model, {{ values }});
end
$$;
revoke execute on function {{ schema }}.{{ signature.replace(' default 1', '') }} from public;
{% endmacro %}

-- A cast of char(n) would drop its padding, and a run does cast.
{% macro as_text(id, place=0) %}
coalesce((ends ->> {{ place }}) || ':', '')
    || nullif(rtrim(format('%s', {{ id }}), case when pg_typeof({{ id }}) = 'bpchar'::regtype then ' ' else '' end), '')
{% endmacro %}
{% set pair = "'edge', " ~ as_text('source') ~ ', ' ~ as_text('target', 1) ~ ', relation' %}
{% set node = "'label', " ~ as_text('node') %}

{% for opening in ('(model text', '_in(model text, relation text') %}
{{ queuing('add_edge' ~ opening ~ ', source anycompatible, target anycompatible, weight float8 default 1)',
    'node, other, relation, weight', pair ~ ', weight') }}
{{ queuing('remove_edge' ~ opening ~ ', source anycompatible, target anycompatible)',
    'node, other, relation, weight', pair ~ ', 0') }}
{% endfor %}
{{ queuing('add_label(model text, node anycompatible, class text)',
    'node, classes', node ~ ", array_remove(array[nullif(class, '')], null)") }}
{{ queuing('add_label(model text, node anycompatible, classes text [], beliefs float8 [])',
    'node, classes, beliefs', node ~ ', classes, beliefs') }}
{{ queuing('remove_label(model text, node anycompatible)', 'node', node) }}

{% set scored = "'prior', " ~ as_text('node') %}

{{ queuing('add_prior(model text, node anycompatible, class text, score float8)',
    'node, classes, beliefs', scored ~ ', array[class], array[score]') }}
{{ queuing('add_prior(model text, node anycompatible, classes text [], scores float8 [])',
    'node, classes, beliefs', scored ~ ', classes, scores') }}
{{ queuing('remove_prior(model text, node anycompatible)', 'node', scored) }}

-- Applies a model's queued changes, with the caller's rights and no runner: a job for pg_cron.
-- After locking a user's table for its triggers it returns at once, and the next call does the rest.
-- A stale model fails the call, unless that would undo changes that were applied.
create or replace function {{ schema }}.apply_changes(model text) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    stored {{ models }} := (select models from {{ models }} as models where name = model);
    report jsonb := '{"taken": 0, "set_aside": 0}';
    stale text;
    caller text := current_setting('role');
begin
    if stored.name is null then
        raise undefined_object using message = format('there is no dbbp model %L', model);
    elsif stored.settings ->> 'method' = 'bp' then
        raise feature_not_supported using
            message = format('apply_changes takes LinBP and SBP models, and %L uses bp', model),
            hint = 'Run dbbp worker for it.';
    elsif stored.settings ->> 'method' <> 'sbp' and stored.format < 2 then
        raise feature_not_supported using
            message = format('in the format that %L has, apply_changes takes only SBP models', model),
            hint = 'Run dbbp migrate.';
    end if;
    perform pg_advisory_xact_lock(hashtext({{ schema | string }}), hashtext(model));
    perform {{ shared.sign_in }}(model);
    if stored.format > 1 then  -- format 1 looks after its own triggers
        if ({{ shared.place_triggers }}(model)).placed then
            return report;
        end if;
    end if;
    if stored.format < 3 and {{ shared.owner }}(model) <> to_regrole(quote_ident(current_user)) then
        perform set_config('role', pg_get_userbyid({{ shared.owner }}(model)), true);  -- it would read as the caller
    end if;
    execute format('select %s.%I()', {{ schema | string }}, '_' || model || '__apply_queue') into report;
    perform set_config('role', caller, true) where caller <> current_setting('role');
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
