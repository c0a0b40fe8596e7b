-- What the source tables say of one node, for dbbp.score. Rows that a job would set aside are left out.
--
-- Unlike changes.sql, this keeps its plans, since making them would take longer than all the rest of a score. Only a
-- source that has a literal such as 'now' is parsed anew for each call.

{% from 'model/kinds.sql' import untagged with context %}
{% from 'model/merge.sql' import pair_weight, significant with context %}
{% from 'model/sources.sql' import as_key, at, column, id, in_period, number, search_path with context %}

{% set node, start, end, with_edges, with_prior = '$1', '$2', '$3', '$4', '$5' %}
{% set ends = [] %}
{% for source in edges %}{% for place in (0, 1) if source.ends[place] == kinds.main %}{% set _ = ends.append((source, place)) %}{% endfor %}{% endfor %}
{% macro is_about_it(source, place) %}
{{ id(source, place) }} = {{ untagged(node, source.ends[place]) }} and {{ in_period(source, start, end) }}
{% endmacro %}

{% set query %}
select null::{{ key.qualified }}, null::text, null::float8 where false
{% if ends %}
union all
select other, relation, {{ pair_weight(summed, forward='is_outward') }}
from (
    {% for source, place in ends %}
    select
        {{ as_key(source, 1 - place) }} as other, {{ place == 0 }} as is_outward,
        {% if source.type %}given.{{ source.type | identifier }}{% else %}{{ source.relations | first | default(none) }}{% endif -%}
        ::text collate "default" as relation,
        {{ significant(number(source, is_weight=true)) }} as weight
    from {{ source.sql }} as given
    where {{ with_edges }} and {{ is_about_it(source, place) }}
        {% if source.type %}and given.{{ source.type | identifier }}::text collate "default" = any({{ source.relations }}::text[]){% endif %}
    {{ '' if loop.last else 'union all' }}
    {% endfor %}
) as dbbp_rows
where other <> {{ node }} and (weight > 0 and weight <= {{ heaviest }}) is not false
group by other, relation
{% endif %}
{% if priors %}
union all
select null, class, avg(score)
from (
    select {{ column(priors, 1) }}::text collate "default" as class, {{ number(priors) }} as score
    from {{ priors.sql }} as given
    where {{ with_prior }} and {{ is_about_it(priors, 0) }} and abs({{ number(priors) }}) <= {{ heaviest }}
    {% if priors.time %}order by {{ at(priors) }} desc nulls last fetch first 1 row with ties{% endif %}
) as dbbp_rows
group by class
{% endif %}
{% endset %}

{% set sources = (edges + [priors]) | select | list %}
{% set body %}
#variable_conflict use_column
begin
    {% if sources %}
    perform set_config('search_path', {{ search_path(sources[0]) }}, true);
    {% endif %}
    return query {% if sources | selectattr('reads_the_clock') | first is defined %}execute {{ query | string }} using $1, $2, $3, $4, $5{% else %}{{ query }}{% endif %};
end
{% endset %}

-- The arguments are the node, the bounds of the period, and whether its edges and its prior are wanted. A row is an edge, with its
-- relation and weight, or with a null for the other end, a class and its score. Reads the sources.
create function {{ own.rows_about }}({{ key_type }}, numeric, numeric, boolean, boolean)
returns table (dbbp_other {{ key_type }}, dbbp_name text, dbbp_amount float8)
language plpgsql stable set search_path = pg_catalog, pg_temp set enable_hashjoin = on set enable_bitmapscan = on
{% for setting, value in spelling | dictsort %}set {{ setting | identifier }} = {{ value }} {% endfor %}
as {{ body | string }};
