-- A model's side of the function explain, which jobs/functions.sql offers to any client.

{% from 'results/parts.sql' import parts with context %}
{% macro top_of(id) %}
coalesce((select top from {{ own.scores }} where id = {{ id }}), (select top from {{ own.beliefs }} where id = {{ id }}))
{% endmacro %}

-- Raises unless these functions were written for the model as the caller's snapshot has it. Reads the model's row.
create function {{ own.check_shape }}() returns void language plpgsql stable set search_path = pg_catalog, pg_temp as $$
begin
    if not exists (
        select 1 from {{ models }}
        where name = {{ name }} and (cardinality(classes), carried, sources ? 'priors', relations <> '{}', key_type, kind_types <> '{}')
            = ({{ classes | length }}, {{ carried }}, {{ has_priors }}, {{ relations | length > 0 }}, {{ key.type }}, {{ kinds.main is not none }})
    ) then
        raise serialization_failure using
            message = format('the dbbp model %L was loaded again after this transaction began', {{ name }}), hint = 'Try again.';
    end if;
end
$$;

-- The parts of a node's belief in a class, or with null in its top class. Reads the graph, the labels and the result.
create function {{ own.explained }}(asked_node text, asked_class text, most integer) returns table (
    part text, node text, class text, node_class text, known boolean, relation text, contribution float8, share float8
) language plpgsql stable set search_path = {{ key.search_path }} set jit = off as $$
#variable_conflict use_column
declare
    class_names text[] := (select classes from {{ models }} where name = {{ name }});
    {% set prefix = kinds.main.prefix if kinds.main else none %}
    asked_id integer := coalesce(
        (select id from {{ own.nodes }} where node = {{ own.key_or_null }}({{ prefix }} || asked_node)),
        (select id from {{ own.nodes }} where node = {{ own.key_or_null }}(asked_node))
    );
    asked_place integer := case
        when asked_class is null then ({{ top_of('asked_id') }})[1] else array_position(class_names, asked_class)
    end;
begin
    perform {{ own.check_shape }}();
    if asked_id is null then
        raise invalid_parameter_value using message = format('the dbbp model %L has no node %L', {{ name }}, asked_node);
    elsif asked_place is null and asked_class is not null then
        raise invalid_parameter_value using
            message = format('the dbbp model %L has no class %L, only %s', {{ name }}, asked_class, class_names);
    elsif asked_place is null then
        return;
    end if;
    return query
    select
        part,
        (
            select string_agg(
                case when starts_with(key::text collate "default", {{ prefix }}) then substr(key::text, length({{ prefix }}) + 1) else key::text end, ' > '
            )
            from unnest(keys) as key
        ) collate "default",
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
    perform {{ own.check_shape }}();
end
$$;
