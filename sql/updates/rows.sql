-- What the steps of an update share: reading a geodesic number, and writing beliefs with their feed.

{% from 'results/rows.sql' import by_class, cut, top with context %}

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
    array(select model.classes[place] from (select unnest(old_top) as place) as places),
    array(select model.classes[place] from (select unnest(new_top) as place) as places)
from ({{ rows }} offset 0) as tops (id, old_top, new_top)
where old_top is distinct from new_top
{% endmacro %}

-- "!B" and "!G" of Algorithms 3 and 4, as parts of a with clause. Takes rows (id, exponent, x1, ...).
-- One lookup finds a node's old class and its row, which is faster than "on conflict" and another.
{% macro overwrite(rows, level) %}
fresh as materialized (
    select
        id, {{ level }} as geodesic, exponent, array[{{ classes.each('b#') }}] as vector, {{ top('b#') }} as top,
        old.place, old.top as old_top
    from (
        select *, {{ cut('b#') }} as cut
        from (select id, exponent, {{ by_class() }} from ({{ rows }} offset 0) as by_component order by id) as by_class
        offset 0
    ) as computed
    left join lateral (select ctid as place, top from {{ own.beliefs }} where id = computed.id offset 0) as old on true
),

replaced as (
    update {{ own.beliefs }} as stored
    set geodesic = fresh.geodesic, exponent = fresh.exponent, vector = fresh.vector, top = fresh.top
    from fresh
    where stored.ctid = fresh.place
),

added as (insert into {{ own.beliefs }} select id, geodesic, exponent, vector, top from fresh where place is null),

announced as ({{ announce('select id, old_top, top from fresh' | safe) }})
{% endmacro %}
