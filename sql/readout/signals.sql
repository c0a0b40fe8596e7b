-- A node's signals: the numbers of its own that the read-out is made from; see readout/signals.py.

{% from 'kernels/classes.sql' import unscaled with context %}
{% set k = classes | length %}

{% macro belief_of(beliefs, unit) %}
{% set belief = 'coalesce(' ~ unscaled(beliefs ~ '.vector[#]', beliefs ~ '.exponent') ~ ', 0)' %}
{{ classes.each('(' ~ flushed('least(1e100, greatest(-1e100, ' ~ belief ~ '))', '1e-150') ~ ') / ' ~ unit ~ ' as b#') }}
{% endmacro %}

-- The signals, from a row (id, labelled, has_prior, top, fanout, degree, solved, b1, ..., p1, ...) of what is stored.
-- b is the belief, p the node's prior, and q what the other priors spread to it.
{% macro signals_of(normalized, basis, unit, mean) %}
id, labelled, has_prior, top, fanout,
{% if carried %}
case when {{ normalized }} and degree > 0 then degree else 1 end as volume,
greatest(solved[{{ k }}] / {{ unit }}, 0) as mass,
greatest(coalesce(solved[{{ k + 1 }}] / {{ unit }} / {{ whole_unit }}, 1), 1e-9) as whole,
{% else %}
1::float8 as volume, {{ classes.size('b#') }} as mass, 1::float8 as whole,
{% endif %}
{{ classes.each('b#') }}, {{ classes.each('p#') }}
{% for class in classes %}
{% set spread = components.sum('solved[' ~ (k + 1) ~ ' + #] * ' ~ basis ~ '[' ~ class ~ '][#]') %}
, {% if carried and has_priors %}coalesce(({{ spread }}) / {{ unit }} - p{{ class }} + {{ mean }}[{{ class }}], 0)
{% else %}0::float8{% endif %} as q{{ class }}
{% endfor %}
{% endmacro %}

-- Those of these nodes, or with null of all. Reads the graph, the labels, the priors and the result.
create function {{ own.signals }}(model {{ models }}, ids integer []) returns table (
    id integer, labelled boolean, has_prior boolean, top smallint [], fanout integer, volume float8, mass float8,
    whole float8, {{ classes.each('b# float8') }}, {{ classes.each('p# float8') }}, {{ classes.each('q# float8') }}
) language plpgsql stable {{ pinned }} as $$
#variable_conflict use_column
declare
    normalized boolean := model.settings -> 'normalize';
    basis float8[] := model.basis;
    unit float8 := (select coalesce(max(spread), 1) from {{ own.labels }});
    mean float8[] := {{ shared.numbers }}(model.prior_scale -> 'mean');
begin
    -- All rows of these tables are wanted, in the order of their keys; or a few, by lookups.
    perform set_config('enable_mergejoin', (ids is null)::text, true);
    {% for all in (true, false) %}
    {{ 'if ids is null then' if all else 'else' }}
        return query
        select {{ signals_of('normalized', 'basis', 'unit', 'mean') }}
        from (
            select
                adjacency.id, labels.id is not null as labelled, shares.id is not null as has_prior,
                beliefs.top, fanout, degree, solution.vector as solved, {{ belief_of('beliefs', 'unit') }},
                {{ classes.each('coalesce(shares.p#, mean[#], 1::float8 / ' ~ k ~ ') as p#') }}
            from {{ own.adjacency }} as adjacency
            left join {{ own.labels }} as labels on adjacency.id = labels.id
            left join {{ own.beliefs }} as beliefs on adjacency.id = beliefs.id
            left join {{ own.solution }} as solution on adjacency.id = solution.id
            {% if all %}
            left join {{ own.prior_shares }}(model, array(select id from {{ own.priors }})) as shares on adjacency.id = shares.id
            {% else %}
            left join lateral (
                select * from {{ own.prior_shares }}(model, array[adjacency.id]) where {{ has_priors }}
            ) as shares on true
            {% endif %}
            where (
                fanout > 0 or labels.id is not null or shares.id is not null
                {% if relations %}or exists (select 1 from {{ own.links }} as links where links.id = adjacency.id {{ fence }}){% endif %}
            )
                {{ '' if all else 'and adjacency.id = any(ids)' }}
            {{ fence }}
        ) as stored;
    {% endfor %}
    end if;
end
$$;

-- The shares of the classes that were taken from each label to centre it. Reads the labels and the state.
create function {{ own.label_offset }}(model {{ models }}) returns float8 [] language plpgsql stable {{ pinned }} as $$
declare
    unit float8 := (select max(spread) from {{ own.labels }});  -- in a join, this would read every label
begin
    return array[
        {% for class in classes %}
        1::float8 / {{ k }} + coalesce(({{ components.sum('centre[#] * model.basis[' ~ class ~ '][#]') }}) / unit, 0)
        {{- comma(loop) }}
        {% endfor %}
    ]
    from {{ own.state }};
end
$$;
