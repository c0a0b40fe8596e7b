-- From keys to numbers.

-- What a node's fold, and its place in any sample, follow from.
{% macro hash_of(key, seed) %}(hashtextextended({{ key }}::text, {{ seed }}) & 9223372036854775807){% endmacro %}

-- The staged rows that are edges, with ids for keys. Reads the nodes.
-- Ids follow the order of the keys, so where float8 holds all keys exactly (searchable), an id is a binary search in
-- one array. On a large graph that takes half the time of a join. A relation becomes its position.
{% macro numbered() %}
{% set relation %}{% if relations %}array_position({{ relations }}::text [], relation){% else %}null{% endif %}::smallint as relation{% endset %}
{% if searchable %}
select width_bucket(source::float8, keys) as source, width_bucket(target::float8, keys) as target, weight, {{ relation }}
from (select array_agg(node::float8 order by id) as keys from {{ own.nodes }}) as ordered, {{ staged_edges }}
{% else %}
select sources.id as source, targets.id as target, weight, {{ relation }}
from {{ staged_edges }} as edges
inner join {{ own.nodes }} as sources on edges.source = sources.node
inner join {{ own.nodes }} as targets on edges.target = targets.node
{% endif %}
where source <> target and weight is distinct from 0
{{ fence }}
{% endmacro %}
