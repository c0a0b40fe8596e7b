-- The score of a supposed node, and its reasons. Neither function writes, and each reads one snapshot.

{% from 'kernels/classes.sql' import unscaled with context %}
{% from 'kernels/levels.sql' import add_up, receive with context %}
{% from 'readout/signals.sql' import belief_of, signals_of with context %}
{% from 'readout/weights.sql' import read_out, weights with context %}
{% from 'results/scores.sql' import plain_score with context %}
{% macro by_class(vector, basis) %}
array[{% for class in classes %}{{ components.sum(vector ~ ' * ' ~ basis ~ '[' ~ class ~ '][#]') }}{{ comma(loop) }}{% endfor %}]
{% endmacro %}

-- The rows that a solve would store for it: of the solution, and of the beliefs. Reads the graph, the labels and the result.
create function {{ own.supposed_belief }}(
    model {{ models }}, own_id integer, ids integer [], olds float8 [], news float8 [], shares float8 [],
    out solved float8 [], out geodesic integer, out exponent bigint, out vector float8 []
) language plpgsql stable as $$
#variable_conflict use_column
declare
    basis float8[] := model.basis;
    couplings float8[];
    is_labelled boolean := exists(select 1 from {{ own.labels }} where id = own_id);
begin
    if model.settings ->> 'method' <> 'sbp' then
        solved := (select array[{{ solved.each('sum(x#)') }}] from {{ own.arrivals }}(model, own_id, ids, olds, news, shares));
        if array_position(solved, null) is not null then
            raise invalid_parameter_value using
                message = format('with these edges the dbbp model %L would not converge: they weigh too much for its strength', model.name);
        elsif is_labelled or {{ components.size('solved[#]') }} > ({{ own.precision }}(model, false)).resolution then
            geodesic := 0;
            exponent := 0;
            vector := {{ by_class('solved[#]', 'basis') }};
            return;
        end if;
    elsif is_labelled then
        select stored.geodesic, stored.exponent, stored.vector into geodesic, exponent, vector from {{ own.beliefs }} as stored where id = own_id;
        return;
    end if;
    couplings := {{ own.couplings }}(model);
    select id, reached.exponent, {{ by_class('x#', 'basis') }} into geodesic, exponent, vector
    from ({{ receive(add_up('select * from ' ~ own.parents ~ '(model, own_id, ids, olds, news)', true), 'couplings', '1', '0') }}) as reached;
end
$$;

-- Its scores and probabilities by the model's read-out. Reads the labels and the state.
create function {{ own.supposed_read_out }}(
    model {{ models }}, belief record, news float8 [], shares float8 [], out score float8 [], out probability float8 []
) language plpgsql stable as $$
#variable_conflict use_column
declare
    normalized boolean := model.settings -> 'normalize';
    basis float8[] := model.basis;
    unit float8 := (select coalesce(max(spread), 1) from {{ own.labels }});
    mean float8[] := {{ shared.numbers }}(model.prior_scale -> 'mean');
    {{ weights('model') }}
begin
    {% set signals %}(
        select {{ signals_of('normalized', 'basis', 'unit', 'mean') }}
        from (
            select
                0 as id, null as labelled, null as has_prior, null as top, belief.solved, {{ belief_of('belief', 'unit') }},
                {{ classes.each('coalesce(shares[#], mean[#], 1::float8 / ' ~ classes | length ~ ') as p#') }},
                count(nullif(weight, 0)) as fanout, sum(abs(weight)) as degree
            from unnest(news) as weight
        ) as supposed
        {{ fence }}
    ) as signals{% endset %}
    select case when ranks then array[{{ classes.each('score#') }}] end, case when calibrated then array[{{ classes.each('chance#') }}] end
    into score, probability
    from ({{ read_out(signals) }}) as shared;
end
$$;

-- The rows of dbbp.score. A node with nothing new has those that are stored. Reads the sources, the graph and the result.
create function {{ own.scored }}(asked text, edges jsonb, prior float8) returns table (class text, score float8, probability float8)
language plpgsql stable {{ keyed(key) }} as $$
declare
    model {{ models }} := {{ own.checked_model }}();
    node record := {{ own.supposed }}(model, asked, edges, prior);
    belief record;
    scores float8[];
    chances float8[];
begin
    if node.is_changed then
        belief := {{ own.supposed_belief }}(model, node.own_id, node.ids, node.olds, node.news, node.shares);
        if model.readout is not null then
            select * into scores, chances from {{ own.supposed_read_out }}(model, belief, node.news, node.shares);
        end if;
    else
        select null::float8[] as solved, geodesic, exponent, vector into belief from {{ own.beliefs }} where id = node.own_id;
        select stored.score, stored.probability into scores, chances from {{ own.scores }} as stored where id = node.own_id;
    end if;
    return query
    select named, coalesce(scores[place], {{ plain_score('beliefs', 'place') }}), chances[place]
    from unnest(model.classes) with ordinality as classes (named, place),
        (select belief.geodesic, belief.exponent, belief.vector) as beliefs;
    perform {{ own.checked_model }}();
end
$$;

-- The rows of dbbp.explain_score, which are like those of dbbp.explain. Reads the same.
create function {{ own.score_explained }}(asked text, edges jsonb, prior float8, asked_class text, most integer) returns table (
    part text, node text, class text, node_class text, known boolean, relation text, contribution float8, share float8
) language plpgsql stable {{ keyed(key) }} as $$
#variable_conflict use_column
declare
    model {{ models }} := {{ own.checked_model }}();
    supposed record := {{ own.supposed }}(model, asked, edges, prior);
    belief record := {{ own.supposed_belief }}(model, supposed.own_id, supposed.ids, supposed.olds, supposed.news, supposed.shares);
    basis float8[] := model.basis;
    couplings float8[] := {{ own.couplings }}(model);
    place integer := coalesce({{ own.place_of }}(model, asked_class), array_position(belief.vector, (select max(one) from unnest(belief.vector) as one)));
    is_solved boolean := belief.geodesic = 0 and belief.solved is not null;
begin
    return query
    with parts as (
        select slot, {{ components.sum('x# * basis[place][#]') }} as amount
        from {{ own.arrivals }}(model, supposed.own_id, supposed.ids, supposed.olds, supposed.news, supposed.shares)
        where is_solved
        union all
        select slot, weight * 2 ^ greatest(exponent - belief.exponent, -500)::float8 * ({{ components.sum('couplings[#] * x# * basis[place][#]') }})
        from {{ own.parents }}(model, supposed.own_id, supposed.ids, supposed.olds, supposed.news)
        where belief.geodesic > 0 and size > 0
        union all
        select 0, belief.vector[place] where belief.geodesic = 0 and not is_solved
    ),

    kept as (
        select case when rank <= most or slot = 0 then slot end as slot, sum(amount) as amount, min(rank) as rank
        from (
            select *, row_number() over (order by slot = 0, abs(amount) desc, slot) as rank
            from parts
            where abs(amount) > {{ tie }} * (select max(abs(amount)) from parts)
        ) as ranked
        group by 1
        union all
        select -1, belief.vector[place], 0 where belief.vector is not null
    )

    select
        case slot when -1 then 'belief' when 0 then 'own label' else 'neighbour' end,
        case when slot <= 0 then asked else {{ own.shown_key }}(coalesce(supposed.keys[slot], near.node)::text) end,
        model.classes[place], coalesce(label, (select string_agg(model.classes[one], '|') from unnest(top) as one)),
        case when slot is not null then label is not null end, supposed.vias[slot],
        {{ unscaled('amount', 'belief.exponent') }}, amount / nullif(belief.vector[place], 0)
    from kept
    left join lateral (
        select
            node, (select label from {{ own.labels }} where id = nodes.id) as label,
            coalesce((select top from {{ own.scores }} where id = nodes.id), (select top from {{ own.beliefs }} where id = nodes.id)) as top
        from {{ own.nodes }} as nodes
        where id = case when slot = 0 then supposed.own_id else supposed.ids[slot] end
    ) as near on true
    order by rank;
    perform {{ own.checked_model }}();
end
$$;
