-- What the steps of an update share: reading a geodesic number, and writing beliefs with their feed.

{% from 'results/rows.sql' import belief_rows with context %}

-- Null for a node that is not reached.
{% macro geodesic_of(id) %}
(select geodesic from {{ own.beliefs }} as reached where reached.id = {{ id | safe }})
{% endmacro %}

-- Rows (id, old_top, new_top) -> an entry in the feed for each node whose top classes differ.
-- Reads the variable model, whose revision is the update's number.
{% macro announce(rows) %}
insert into {{ own.feed }} (update_id, node, old_classes, new_classes)
select
    model.revision,
    (select node from {{ own.nodes }} as nodes where nodes.id = tops.id),
    array(select model.classes[place] from unnest(old_top) as place),
    array(select model.classes[place] from unnest(new_top) as place)
from ({{ rows }} offset 0) as tops (id, old_top, new_top)
where old_top is distinct from new_top
{% endmacro %}

-- "!B" and "!G" of Algorithms 3 and 4, as two parts of a with clause: written and announced.
-- Takes rows (id, exponent, x1, x2, ...). The lookup in announced sees the table as it was before.
{% macro overwrite(rows, level) %}
{% set levelled %}select *, {{ level }} as geodesic from ({{ rows }}) as beliefs{% endset %}
{% set tops %}
select id, (select top from {{ own.beliefs }} as before where before.id = written.id), top from written
{% endset %}
written as (
    insert into {{ own.beliefs }} {{ belief_rows(levelled) }}
    on conflict (id) do update set
        geodesic = excluded.geodesic, exponent = excluded.exponent,
        vector = excluded.vector, top = excluded.top
    returning id, top
),

announced as ({{ announce(tops) }})
{% endmacro %}
