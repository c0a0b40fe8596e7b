-- The columns of a source in the server, whose rows are called given, as a model's own functions read them.
-- A source is what model/functions.py recalls of it.

{% from 'model/kinds.sql' import tagged, untagged with context %}
{% from 'model/merge.sql' import significant with context %}
{% from 'model/times.sql' import is_in_period, time_of %}

{% macro column(source, place) %}given.{{ source.columns[place] | identifier }}{% endmacro %}

{% macro at(source) %}{{ time_of('given.' ~ source.time.column | identifier, source.time) if source.time else 'null::numeric' }}{% endmacro %}
{% macro in_period(source, start, end) %}{{ is_in_period('given.' ~ source.time.column | identifier, source.time, start, end) if source.time else 'true' }}{% endmacro %}

-- An id as it would be queued.
{% macro spelling(source, place) -%}
({% if source.ends[place] %}{{ source.ends[place].prefix }} || {% endif %}{{ column(source, place) }}::text collate "default")
{%- endmacro %}

-- A column's ids in the type of their kind, or of the model. They keep its collation, so that a search can
-- use its index, unless the model's own finds more ids equal.
{% macro id(source, place) -%}
{% set kind = source.ends[place] %}
{% set own_key = kind.key if kind else key %}
({% if source.direct[place] %}{{ column(source, place) }}
{% elif own_key.is_text %}{{ column(source, place) }}::text::{{ own_key.qualified }}
{% else %}{{ untagged(own.key_or_null ~ '(' ~ spelling(source, place) ~ ')', kind) }}
{% endif %}{{ key.collate if key.collation else '' }})
{%- endmacro %}

{% macro as_key(source, place) -%}
{{ tagged(id(source, place), source.ends[place]) if source.ends[place] else id(source, place) }}::{{ key.qualified }} {{ key.collate }}
{%- endmacro %}

{% macro number(source, is_weight=false) -%}
{% if source.columns | length < 3 %}null::float8
{% else %}
{% set value = significant(column(source, 2)) if is_weight and source.key_types[2] == 'numeric' else column(source, 2) %}
coalesce({{ '(' ~ value ~ ')::float8' if source.is_float else own.number_or_null ~ '((' ~ value ~ ')::text)' }}, 'NaN')
{% endif %}
{%- endmacro %}

-- Where the user's SQL finds names: as in the run, but never in a temporary object of the session's that bears the same name.
{% macro search_path(source) -%}
'pg_catalog, ' || {{ source.search_path }} || ', ' || {{ key.schema }}{% for kind in kinds.all %} || ', ' || {{ kind.key.schema }}{% endfor %} || ', pg_temp'
{%- endmacro %}
