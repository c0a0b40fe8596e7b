-- Rows of the adjacency with their lists, wherever those are kept; see citus/tables.sql.

{% macro lists(ids) %}
{% if distributed %}{{ own.lists }}({{ ids | safe }})
{% else %}(select * from {{ own.adjacency }} where id = any({{ ids | safe }}))
{% endif %} as lists
{% endmacro %}

{% macro list_of(id) %}
{% if distributed %}{{ own.lists }}(array[{{ id | safe }}])
{% else %}(select * from {{ own.adjacency }} as one where one.id = {{ id | safe }})
{% endif %} as list
{% endmacro %}
