-- Between a source's column of times and the one number that dbbp has for a time; see spec/times.py.
-- A timestamp without a zone, a date and a day are in the zone of the run, which every reading sets.
-- These may run under the user's search_path, and therefore qualify every name.

-- A value of the column -> its time.
{% macro time_of(column, time) -%}
{% if time.unit == 'moment' -%}
extract(epoch from {{ column }}::pg_catalog.timestamptz)
{%- elif time.unit == 'day' -%}
extract(epoch from case when {{ column }}::pg_catalog.text operator(pg_catalog.~) '^[12][0-9]{3}(0[1-9]|1[0-2])[0-3][0-9]$'
    then pg_catalog.to_timestamp({{ column }}::pg_catalog.text, 'YYYYMMDD')
end)
{%- else -%}
({{ column }}::pg_catalog.text::pg_catalog.numeric operator(pg_catalog.*) {{ ('1e-' ~ (time.scale | string | length - 1)) }})
{%- endif %}
{%- endmacro %}

-- A time -> the first value of the column that is not before it. It is the bound that is converted, so that an index can serve.
{% macro first_value_from(bound, time) -%}
{% set moment = 'pg_catalog.to_timestamp(' ~ bound ~ '::pg_catalog.float8)' %}
{% set number = '(' ~ bound ~ '::pg_catalog.numeric operator(pg_catalog.*) ' ~ time.scale ~ ')' %}
{% if time.unit == 'moment' %}{{ moment }}
{% elif time.unit == 'day' %}pg_catalog.to_char(
    ({{ moment }} operator(pg_catalog.-) interval '1 microsecond')::pg_catalog.date operator(pg_catalog.+) 1, 'YYYYMMDD'
)::pg_catalog.int4
{% elif time.is_whole %}pg_catalog.ceil({{ number }})::pg_catalog.int8
{% else %}{{ number }}{% endif %}
{%- endmacro %}

-- Whether a row is in a period. Either bound may be null.
{% macro is_in_period(column, time, start, end) -%}
({{ end }}::pg_catalog.numeric is null or {{ column }} operator(pg_catalog.<) {{ first_value_from(end, time) }})
{% if time.expires -%}
and ({{ start }}::pg_catalog.numeric is null or {{ column }} operator(pg_catalog.>=) {{ first_value_from(start, time) }})
{%- endif %}
{%- endmacro %}

-- A window of steps ends just after the newest, so that --window 10 holds ten of them.
{% macro start_behind_step(newest, window) %}({{ newest }} operator(pg_catalog.-) {{ window }} operator(pg_catalog.+) 0.000001){% endmacro %}
