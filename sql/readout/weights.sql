-- The read-out: each node's score and probability in each class, from its signals and the model's stored
-- weights. readout/weights.py fits those, and has the same arithmetic with its reasons.

{% from 'kernels/classes.sql' import announce with context %}
{% macro clipped(value, bounds, row) %}
least({{ bounds }}[{{ row }}][2], greatest({{ bounds }}[{{ row }}][1], {{ value }}))
{% endmacro %}

-- The declarations of the variables that the two macros below read, from a model's row.
{% macro weights(model) %}
{% for name in ('ranks', 'decides', 'calibrated') %}
{{ name }} boolean default {{ model }}.readout -> '{{ name }}';
{% endfor %}
{% for name in ('floor_mass', 'belief_scale', 'spread_scale') %}
{{ name }} float8 default {{ model }}.readout -> '{{ name }}';
{% endfor %}
{% for name in ('base', 'bounds', 'knots', 'evidence', 'structure', 'alone', 'caps', 'favour') %}
{{ name }} float8[] default {{ shared.numbers }}({{ model }}.readout -> '{{ name }}');
{% endfor %}
odds float8[] default coalesce({{ shared.numbers }}({{ model }}.readout -> 'odds'), array[{{ classes.each('1') }}]);
taken float8[] default {{ own.label_offset ~ '(' ~ model ~ ')' if carried else 'base' }};
{% endmacro %}

-- Signals -> (id, labelled, has_prior, top, z1, z2, ...), the weighted sum of a node's features for each class.
{% macro logits(signals) %}
{% set balanced = '((b# + mass * (taken[#] - base[#])) / whole)' %}
select id, labelled, has_prior, top, {{ classes.each('case when fanout = 0 and mass = 0 then alone[#] else
        w1 * asinh(' ~ balanced ~ ' / belief_scale)
        + w2 * ln((greatest(b# + mass * taken[#], 0) / whole / base[#] + floor_mass) / floored)
        + w3 * ' ~ balanced ~ ' / floored ' ~ ('+ w6 * asinh(q# / whole / spread_scale)' if has_priors else '') ~ '
        + structure[1][#] + structure[2][#] * log_mass + structure[3][#] * log_fanout + structure[4][#] * pull
        + structure[5][#] * greatest(pull - knots[1], 0) + structure[6][#] * greatest(pull - knots[2], 0)
        + structure[7][#] * greatest(pull - knots[3], 0)
    end ' ~ ('+ w4 * ln(p# + 1e-4) + w5 * p#' if has_priors else '') ~ ' as z#') }}
from (
    select *,
        {{ clipped('ln(floored)', 'bounds', 1) }} as log_mass,
        least(
            greatest(ln(1 + fanout), bounds[2][1]),
            greatest(2 * bounds[2][2] - ln(1 + fanout), (bounds[2][1] + bounds[2][2]) / 2)
        ) as log_fanout,
        {{ clipped('raw_pull', 'bounds', 3) }} as pull
        {% for term in range(1, 7 if has_priors else 4) %}
        , evidence[1][{{ term }}] + evidence[2][{{ term }}] * {{ clipped('raw_pull', 'bounds', 4) }} as w{{ term }}
        {% endfor %}
    from (
        select *, mass / whole + floor_mass as floored, ln(whole / sqrt(volume)) as raw_pull
        from {{ signals }}
        {{ fence }}
    ) as derived
    {{ fence }}
) as features
{{ fence }}
{% endmacro %}

-- Signals -> the same with score1, ... and chance1, .... What a cap takes from one class goes to those below theirs.
{% macro read_out(signals) %}
select id, labelled, has_prior, top, {{ classes.each('score#') }},
    {{ classes.each('case when raw# >= caps[#] then caps[#] else raw# + raw# / free * excess end as chance#') }}
from (
    select *,
        {{ classes.sum('greatest(0, raw# - caps[#])') }} as excess,
        {{ classes.sum('case when raw# < caps[#] then raw# else 0 end') }} as free
    from (
        select id, labelled, has_prior, top, {{ classes.each('e# * odds[#] / total as raw#') }},
            {{ classes.each('z# - highest - ln(case when z# = highest then others else 1 + others - e# end) as score#') }}
        from (
            -- All but one of the highest, summed apart so that a near certainty keeps its digits.
            select *, {{ classes.sum('(z# = highest)::integer') }} - 1
                + {{ classes.sum('case when z# < highest then e# else 0 end') }} as others,
                {{ classes.sum('e# * odds[#]') }} as total
            from (
                select *, {{ classes.each('exp(greatest(z# - highest, -200)) as e#') }}
                from (
                    select *, greatest({{ classes.each('z#') }}) as highest
                    from ({{ logits(signals) }}) as logits
                    {{ fence }}
                ) as compared
                {{ fence }}
            ) as raised
            {{ fence }}
        ) as summed
        {{ fence }}
    ) as normalised
    {{ fence }}
) as capped
{{ fence }}
{% endmacro %}

-- Rows of the scores table for these nodes, or with null for all. Reads their signals.
create function {{ own.read_out }}(model {{ models }}, ids integer []) returns setof {{ own.scores }}
language plpgsql stable {{ pinned }} as $$
declare
    {{ weights('model') }}
begin
    return query
    select
        id,
        case when ranks then array[{{ classes.each('score#') }}] end,
        case when calibrated then array[{{ classes.each('chance#') }}] end,
        case
            when not decides then null
            when labelled then top
            when top is not null or has_prior then array[array_position(
                array[{{ classes.each('chance# * favour[#]') }}], greatest({{ classes.each('chance# * favour[#]') }})
            )::smallint]
        end
    from ({{ read_out(own.signals ~ '(model, ids)') }}) as shared;
end
$$;

-- Makes the scores those of the stored result: in a run all, and in an update those of these nodes, or with
-- null all. Reads their signals; writes the scores, and in an update the feed.
create function {{ own.score }}(model {{ models }}, ids integer [], update_id bigint) returns void
language plpgsql {{ pinned }} as $$
begin
    if model.readout is null then
        delete from {{ own.scores }};
        return;
    elsif update_id is null and not exists(select 1 from {{ own.scores }}) then
        insert into {{ own.scores }} select * from {{ own.read_out }}(model, null);
        return;
    end if;
    with fresh as materialized (
        select new.*, old.place, old.top as old_top,
            (old.score, old.probability, old.top) is distinct from (new.score, new.probability, new.top) as differs
        from {{ own.read_out }}(model, ids) as new
        left join lateral (select ctid as place, * from {{ own.scores }} where id = new.id {{ fence }}) as old on true
    ),

    gone as (
        delete from {{ own.scores }}
        where id = any(array(
            select unnest(coalesce(ids, array(select id from {{ own.scores }}))) except select id from fresh
        ))
        returning id, top
    ),

    {{ upsert(own.scores, ('score', 'probability', 'top'), 'differs') }}

    {% set tops %}
    select * from (select id, old_top, top from fresh union all select id, top, null from gone) as tops where update_id is not null
    {% endset %}
    {{ announce(tops, 'update_id', 'model', of_beliefs=false) }};
end
$$;
