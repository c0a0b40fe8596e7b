-- Kinds of node. A model that has several stores each key as text, behind its kind: account:26, device:26.
-- So all that walks or updates the graph knows one type of key, and only its edges know of kinds.
-- These may run under the user's search_path, and therefore qualify every name.

-- A value of a kind's own type -> its key. Values that the type calls equal get the same text.
{% macro tagged(value, kind) -%}
({{ kind.prefix }} operator(pg_catalog.||)
    {%- if kind.key.type == 'numeric' %} pg_catalog.trim_scale({{ value }}::pg_catalog.numeric)::pg_catalog.text
    {%- elif kind.key.type.endswith('.citext') %} pg_catalog.lower({{ value }}::pg_catalog.text collate pg_catalog."default")
    {%- else %} {{ value }}::{{ kind.key.qualified }}::pg_catalog.text
    {%- endif %})
{%- endmacro %}

-- A key -> its value in a kind's own type, or null if it is of another kind. With no kind, the key itself.
{% macro untagged(key, kind) -%}
{% if kind -%}
(case when pg_catalog.starts_with({{ key }}, {{ kind.prefix }})
    then pg_catalog.substr({{ key }}, {{ kind.prefix | length + 1 }})::{{ kind.key.qualified }}
end)
{%- else %}{{ key }}{% endif %}
{%- endmacro %}

-- A key as the views show it: of the labels' kind, in that kind's type. It is null for any other node.
{% macro shown(key) %}{{ untagged(key, kinds.main) }}{% endmacro %}
