-- Shared functions: scores and explanations for any client. They have no rights of their own; see gates.sql.

{% set parts = 'part text, node text, class text, node_class text, known boolean, relation text, contribution float8, share float8' %}

-- The name of a model's gate. Raises unless the caller may pass it.
create or replace function {{ shared.gate }}(model text, purpose text) returns text
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
    gate text := format('%s.%I', {{ schema | string }}, left(concat(model), 50) || '_' || purpose);
begin
    if has_function_privilege(to_regproc(gate), 'execute') then
        return gate;
    elsif to_regproc(gate) is not null then
        raise insufficient_privilege using
            message = format('%I may not %s with the dbbp model %L', current_user, purpose, model),
            hint = format('Ask for: GRANT EXECUTE ON FUNCTION %s TO %I', to_regproc(gate), current_user);
    elsif {{ shared.owner }}(model) is null then
        raise undefined_object using message = format('there is no dbbp model %L', model);
    end if;
    raise feature_not_supported using message = format('the dbbp model %L is in an older format', model), hint = 'Run dbbp migrate.';
end
$$;
grant execute on function {{ shared.gate }} to public;

-- A run may replace the model's functions. A call sees the new ones as soon as that commits, but goes on reading the old rows,
-- and can fail in any way. The functions that hold this are volatile, so that the next try reads the new rows too.
-- A transaction hears of new functions only when it takes a lock that it does not hold yet, which is what pg_am is read for.
-- On a busy server that news can also come well after the rows, so a call that finds the two apart tries for half a second.
{% macro passed_on(callee, arguments) %}
for attempt in 1..12 loop
    begin
        if attempt > 1 then
            perform from pg_am limit 0;
        end if;
        return query execute format('select * from %s({% for one in arguments %}${{ loop.index }}{{ comma(loop) }}{% endfor %})', {{ callee }})
        using {{ arguments | join(', ') }};
        return;
    exception when others then
        if attempt >= (case
            when sqlstate in ('22023', '42501', '42704', '0A000') then 2
            when sqlstate = '40001' and current_setting('transaction_isolation') = 'read committed' then 12
            else 4
        end) then
            raise;
        end if;
        perform pg_sleep(0.01 * (attempt - 1));
    end;
end loop;
{% endmacro %}

{% set check_most %}
if (most >= 0) is not true then
    raise invalid_parameter_value using message = 'the number of parts to name must be 0 or more';
end if;
{% endset %}

-- The score of a node that is new, or has further edges or another prior. What is left null is read from the sources.
create or replace function {{ schema }}.score(model text, node anycompatible, edges jsonb default null, prior float8 default null)
returns table (class text, score float8, probability float8) language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
    {{ passed_on(shared.gate ~ "(model, 'score')", ["format('%s', node)", 'edges', 'prior']) }}
end
$$;

-- The neighbours that count most for such a node's belief in a class, or in its top class.
create or replace function {{ schema }}.explain_score(
    model text, id anycompatible, edges jsonb default null, prior float8 default null, in_class text default null, most integer default 10
) returns table ({{ parts }}) language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
    {{ check_most }}
    {{ passed_on(shared.gate ~ "(model, 'explain')", ["format('%s', id)", 'in_class', 'most', 'true', 'edges', 'prior']) }}
end
$$;

-- The parts of a stored node's belief in a class, or in its top class. Whoever can read the model's tables needs no gate.
create or replace function {{ schema }}.explain(model text, id anycompatible, in_class text default null, most integer default 10)
returns table ({{ parts }}) language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    direct text := format('%s.%I', {{ schema | string }}, '_' || left(concat(model), 50) || '__explained');
    labels regclass := to_regclass(format('%s.%I', {{ schema | string }}, '_' || left(concat(model), 50) || '__labels'));
begin
    {{ check_most }}
    if to_regproc(direct) is not null and has_table_privilege(labels, 'select') and has_table_privilege({{ models | string }}, 'select') then
        if exists (select 1 from {{ models }} where name = model and settings ->> 'method' = 'bp') then
            raise feature_not_supported using message = format('the dbbp model %L uses bp, whose beliefs are no sums', model);
        end if;
        {{ passed_on('direct', ["format('%s', id)", 'in_class', 'most']) }}
    end if;
    {{ passed_on(shared.gate ~ "(model, 'explain')", ["format('%s', id)", 'in_class', 'most', 'false', 'null::jsonb', 'null::float8']) }}
end
$$;
