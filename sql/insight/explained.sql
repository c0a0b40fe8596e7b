-- A model's side of the function explain, which scoring/functions.sql offers to any client.

{% from 'results/parts.sql' import parts with context %}
{% macro top_of(id) %}
coalesce((select top from {{ own.scores }} where id = {{ id }}), (select top from {{ own.beliefs }} where id = {{ id }}))
{% endmacro %}

-- The model's row. Raises unless these functions were written for it as the caller's snapshot has it.
create function {{ own.checked_model }}() returns {{ models }} language plpgsql stable as $$
declare
    model {{ models }};
begin
    select * into model from {{ models }}
    where name = {{ name }} and (cardinality(classes), carried, sources ? 'priors', relations <> '{}', key_type, kind_types <> '{}')
        = ({{ classes | length }}, {{ carried }}, {{ has_priors }}, {{ relations | length > 0 }}, {{ key.type }}, {{ kinds.main is not none }});
    if not found then
        raise serialization_failure using
            message = format('the dbbp model %L was loaded again after this transaction began', {{ name }}), hint = 'Try again.';
    end if;
    return model;
end
$$;

-- The position of a class that a caller names. Reads no table.
create function {{ own.place_of }}(model {{ models }}, class text) returns integer language plpgsql stable strict as $$
begin
    if class <> all(model.classes) then
        raise invalid_parameter_value using message = format('the dbbp model %L has no class %L, only %s', model.name, class, model.classes);
    end if;
    return array_position(model.classes, class);
end
$$;

{% set prefix = kinds.main.prefix if kinds.main else none %}
-- A key for a person: the bare id in the labels' kind, and else as device:26. Reads no table.
create function {{ own.shown_key }}(key text) returns text language sql immutable as $$
    select case when starts_with(key collate "default", {{ prefix }}) then substr(key, length({{ prefix }}) + 1) else key end
$$;

-- The parts of a node's belief in a class, or with null in its top class. Reads the graph, the labels and the result.
create function {{ own.explained }}(asked_node text, asked_class text, most integer) returns table (
    part text, node text, class text, node_class text, known boolean, relation text, contribution float8, share float8
) language plpgsql stable set search_path = {{ key.search_path }} set jit = off as $$
#variable_conflict use_column
declare
    stored {{ models }} := {{ own.checked_model }}();
    class_names text[] := stored.classes;
    asked_id integer := coalesce(
        (select id from {{ own.nodes }} where node = {{ own.key_or_null }}({{ prefix }} || asked_node)),
        (select id from {{ own.nodes }} where node = {{ own.key_or_null }}(asked_node))
    );
    asked_place integer := coalesce({{ own.place_of }}(stored, asked_class), ({{ top_of('asked_id') }})[1]);
begin
    if stored.settings ->> 'method' = 'bp' then
        raise feature_not_supported using message = format('the dbbp model %L uses bp, whose beliefs are no sums', {{ name }});
    elsif asked_id is null then
        raise invalid_parameter_value using message = format('the dbbp model %L has no node %L', {{ name }}, asked_node);
    elsif asked_place is null then
        return;
    end if;
    return query
    select
        part,
        (select string_agg({{ own.shown_key }}(key::text), ' > ') from unnest(keys) as key) collate "default",
        class_names[asked_place],
        coalesce(label, (select string_agg(class_names[one], '|') from unnest(top) as one)),
        case when route is not null then label is not null end,
        relation,
        case
            when amount = 0 or log_unit = 0 then amount
            when ln(abs(amount)) + log_unit < -700 then 0
            else sign(amount) * exp(least(ln(abs(amount)) + log_unit, 709))
        end,
        amount / nullif(case
            when part like 'prior%' then sum(amount) filter (where part like 'prior%') over ()
            else sum(amount) filter (where part = 'belief') over ()
        end, 0)
    from ({{ parts('asked_id', 'asked_place', 'most', 'greatest(1, least(most, 1000))', '', top_of('kept.route[1]')) }}) as parts
    order by part <> 'belief', part, place;
    perform {{ own.checked_model }}();
end
$$;
