-- A node as it is supposed to be: with the edges and the prior that a caller gives, or that the source tables have now.
-- Those add to what is stored. Nothing is taken away, since an update may have brought in what the sources lack.

{% from 'model/merge.sql' import combined_weight, significant with context %}
{% from 'readout/carried.sql' import shares_of with context %}
{% set most_edges = 10000 %}

-- The caller's JSON as three arrays, with a null weight for a bare id. Refuses what cannot be used. Reads no table.
create function {{ own.given_edges }}(model {{ models }}, edges jsonb, out others {{ key_type }} [], out names text [], out weights float8 [])
language plpgsql stable as $$
declare
    prefixes jsonb;  -- of the other end's key, by each relation that leads from the labels' kind
    wrong text;
begin
    select jsonb_object_agg(relation, coalesce((source -> 'kinds' ->> (source #> '{kinds, 0}' = own_kind)::integer) || ':', ''))
    into prefixes
    from jsonb_each(model.sources) as sources (part, source), jsonb_extract_path(model.sources, 'labels', 'kinds', '0') as own_kind,
        jsonb_array_elements_text(coalesce(source -> 'relations', '[""]')) as relation
    where starts_with(part, 'edges') and (source -> 'kinds' @> own_kind) is not false;
    if jsonb_typeof(edges) = 'array' and cardinality(model.relations) <= 1 then
        edges := jsonb_build_object(jsonb_object_keys(prefixes), edges);
    end if;
    wrong := case when jsonb_typeof(edges) <> 'object' then format('the edges must be a JSON %s', case
        when model.relations = '{}' then 'array of their other ends, like [17, 42]'
        else format('object with the other ends by relation, like %s', jsonb_build_object(model.relations[1], '[17, 42]'::jsonb))
    end) else (
        select case
            when prefixes ? key then format('the edges of %L must be a JSON array, like [17, 42]', key)
            when key = any(model.relations) then format('the relation %L does not lead from the labels'' kind of node', key)
            else format('the dbbp model %L has no relation %L, %s', model.name, left(key, 60), coalesce(
                'only ' || nullif(model.relations, '{}')::text, 'nor any other: give an array, like [17, 42]'
            ))
        end
        from jsonb_each(edges)
        where not prefixes ? key or jsonb_typeof(value) <> 'array'
        limit 1
    ) end;
    if wrong is null then
        select array_agg(other), array_agg(relation), array_agg(weight), case
            when count(*) > {{ most_edges }} then 'a score takes {{ most_edges }} edges at most'
            else min(format('the edge %s is no id of the model''s type, nor a pair of one and a weight above 0', left(given::text, 60)))
                filter (where other is null or (weight between {{ lightest }} and {{ heaviest }}) is false)
        end
        into others, names, weights, wrong
        from (
            select
                given, relation, case when jsonb_typeof(id) in ('string', 'number') and length(id #>> '{}') between 1 and {{ longest_id }}
                    then {{ own.key_or_null }}((prefixes ->> relation) || (id #>> '{}'))
                end as other,
                case when is_pair then coalesce({{ own.number_or_null }}(given ->> 1), 0) end as weight
            from (select key as relation, jsonb_array_elements(value) as given from jsonb_each(edges) limit {{ most_edges + 1 }}) as listed,
                lateral (select jsonb_typeof(given) = 'array' and given -> 2 is null as is_pair) as form,
                lateral (select case when is_pair then given -> 0 else given end as id) as first
            {{ fence }}
        ) as typed;
    end if;
    if wrong is not null then
        raise invalid_parameter_value using message = wrong;
    end if;
end
$$;

-- Gives the node's id, if it is stored, and whether anything about it is new. Then for each neighbour: its key if it is new, or
-- else its id; their relations; and the pair's entry of A, before and after. shares is the node's prior.
-- Reads the sources, the graph and the priors.
create function {{ own.supposed }}(
    model {{ models }}, asked text, edges jsonb, prior float8,
    out own_id integer, out is_changed boolean, out keys {{ key_type }} [], out ids integer [], out vias text [],
    out olds float8 [], out news float8 [], out shares float8 []
) language plpgsql stable as $$
declare
    own_key {{ key.column }} := {{ own.key_or_null }}({{ kinds.main.prefix if kinds.main else "''" }} || nullif(asked, ''));
    class_names text[] := model.classes;
    relation_names text[] := model.relations;
    multipliers float8[] := coalesce(nullif(model.multipliers, '{}'), '{1}');
    summed boolean := model.settings ->> 'duplicates' = 'sum';
    centre float8 := model.prior_scale ->> 'centre';
    spread float8 := model.prior_scale ->> 'spread';
    others {{ key_type }}[];
    names text[];
    amounts float8[];
    scored text[];
    scores float8[];
    has_new_prior boolean;
begin
    if model.settings ->> 'method' = 'bp' or model.settings ->> 'iterations' is not null then
        raise feature_not_supported using message = format(
            'the dbbp model %L uses %s, and only a converged LinBP or SBP can score a node that it has not seen',
            model.name, case when model.settings ->> 'method' = 'bp' then '--method bp' else '--iterations' end
        );
    elsif own_key is null then
        raise invalid_parameter_value using
            message = format('%L is no id of the dbbp model %L, whose ids are %s', left(asked, 60), model.name, {{ shown_type | string }});
    elsif prior is not null and (jsonb_array_length(model.sources #> '{priors, classes}') = 1) is not true then
        raise invalid_parameter_value using message = format('the dbbp model %L takes no prior of one score: it has %s', model.name, case
            when model.sources ? 'priors' then 'one for each class' else 'no priors'
        end);
    elsif not abs(prior) <= {{ heaviest }} or (spread is null and prior not between 0 and 1) then
        raise invalid_parameter_value using
            message = format('the prior %s is no %s', prior, case when spread is null then 'probability, as the model''s are' else 'number' end);
    end if;
    own_id := (select id from {{ own.nodes }} where node = own_key);
    if edges is null and own_id is null and not {{ edges | length > 0 }} then
        raise invalid_parameter_value using
            message = format('the dbbp model %L has no node %L, and no table to find its edges in: give them', model.name, asked);
    end if;

    if (edges is null and {{ edges | length > 0 }}) or (prior is null and {{ priors is not none }}) then
        select
            array_agg(other) filter (where other is not null), array_agg(name) filter (where other is not null),
            array_agg(amount) filter (where other is not null),
            array_agg(name order by name) filter (where is_score), array_agg(amount order by name) filter (where is_score)
        into others, names, amounts, scored, scores
        from {{ own.rows_about }}(own_key, (model.period ->> 'start')::numeric, (model.period ->> 'end')::numeric, edges is null, prior is null)
            as found (other, name, amount),
            lateral (select other is null and (spread is not null or amount between 0 and {{ likeliest }}) as is_score) as judged;
    end if;
    if edges is not null then
        select * into others, names, amounts from {{ own.given_edges }}(model, edges);
    end if;

    {% if has_priors %}
    if prior is not null then
        scored := array[model.sources #>> '{priors, classes, 0}'];
        scores := array[prior];
    end if;
    {% set latest %}(
        select 0 as id, coalesce(scored, classes) as classes, coalesce(scores, beliefs) as beliefs
        from (select) as one left join {{ own.priors }} on id = own_id
    ) as priors where classes is not null{% endset %}
    select array[{{ classes.each('p#') }}], scores is not null and not exists (
        select 1 from {{ own.priors }} where id = own_id and (classes, beliefs) = (scored, scores)
    )
    into shares, has_new_prior
    from ({{ shares_of(latest, 'class_names', 'centre', 'spread') }}) as shared;
    {% endif %}

    select array_agg(other), array_agg(neighbour), array_agg(via), array_agg(old), array_agg(new), coalesce(bool_or(differs), false)
    into keys, ids, vias, olds, news, is_changed
    from (
        select
            other, neighbour, string_agg(relation_names[relation], '|') as via, bool_or(abs(weight - old) > 1e-13 * old) as differs,
            sum(old * multipliers[relation]) as old, {{ combined_weight('multipliers') }} as new
        from (
            -- A bare id is an edge of weight 1, unless it is there already. Where rows are summed, it is one more.
            select
                case when neighbour is null then other end as other, neighbour, relation, coalesce(sum(old), 0) as old,
                case
                    when count(new) > 0 then sum(new) + case when summed then count(*) - count(new) - count(old) else 0 end
                    when summed then coalesce(sum(old), 0) + count(other)
                    else coalesce(sum(old), 1)
                end as weight
            from (
                select
                    other {{ key.collate }}, (select id from {{ own.nodes }} where node = other {{ key.collate }}) as neighbour,
                    coalesce(array_position(relation_names, name), 1) as relation, null::float8 as old, new
                from (select unnest(others) as other, unnest(names) as name, unnest(amounts) as new) as given
                where other {{ key.collate }} <> own_key
                union all
                select null, neighbour, relation, coalesce(weight, 1), null
                from (
                    select {{ entries }}, {{ 'unnest(relations)' if relations else '1' }} as relation
                    from {{ own.links_of if relations else own.lists }}(array[own_id])
                    where own_id is not null
                ) as stored
            ) as either
            group by 1, neighbour, relation
            order by 1, neighbour, relation
        ) as links
        group by other, neighbour
    ) as pairs;
    is_changed := is_changed or own_id is null or has_new_prior is true;
end
$$;
