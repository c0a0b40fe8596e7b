-- What the memory engine reads and writes. Numbers travel packed in bytea, which NumPy takes with no loop.

{% from 'model/merge.sql' import strongest with context %}
{% macro integers(value) %}string_agg(int4send(({{ value }})::integer), ''){% endmacro %}
{% macro floats(value) %}string_agg(float8send({{ value }}), ''){% endmacro %}

-- name: fanouts
select {{ integers('fanout') }} as fanouts from (select fanout from {{ own.adjacency }} order by id) as nodes;

-- name: muted
-- The nodes whose edges all have the multiplier 0, or cancel.
select array(select id from {{ own.adjacency }} inner join {{ own.links }} using (id) where fanout = 0) as ids;

-- name: is_weighted
select weighted from {{ own.state }};

-- name: lists
-- An array is sent as 20 bytes, and then each element behind its size.
select
    string_agg(substr(array_send(neighbours), 21), '') as neighbours,
    {% if weighted %}string_agg(substr(array_send(coalesce(weights, array_fill(1::float8, array[fanout]))), 21), '')
    {% else %}null::bytea{% endif %} as weights
from (select * from {{ own.adjacency }} where id > {{ after }} and id <= {{ upto }} order by id) as lists;

-- name: labels
with class_names as materialized (select classes as names from {{ models }} where name = {{ name }})

select nodes.*, entries.*
from (
    select
        {{ integers('id') }} as ids, {{ integers('coalesce(array_position(names, ' ~ strongest('labels') ~ '), 0)') }} as places,
        {{ floats('spread') }} as spreads
    from {{ own.labels }} as labels, class_names
) as nodes, (
    select {{ integers('id') }} as owners, {{ integers('array_position(names, class)') }} as classes, {{ floats('belief') }} as beliefs
    from (select id, unnest(classes) as class, unnest(beliefs) as belief from {{ own.labels }}) as given, class_names
) as entries;

-- name: priors
select {{ integers('id') }} as ids, {{ classes.each(floats('p#') ~ ' as p#') }}
from {{ models }} as model, {{ own.prior_shares }}(model, array(select id from {{ own.priors }}))
where model.name = {{ name }};

-- name: packed_parts
select ctid::text as place, coalesce(octet_length(packed), 0) as size, incomplete::bigint from pg_temp.dbbp_packed;

-- name: packed
select packed from pg_temp.dbbp_packed where ctid = {{ place }}::tid;

-- name: named_nodes
select string_agg(int8send(node), '') as keys
from (select node from pg_temp.dbbp_labelled union all select node from pg_temp.dbbp_scored) as named;

-- name: copy
copy {{ table }} ({{ fields }}) from stdin (format "binary");

-- name: set_weighted
update {{ own.state }} set weighted = {{ weighted }};

-- name: set_state
update {{ own.state }} set centre = {{ centre }}, largest_label = {{ largest }};

-- name: has_rows
select exists(select 1 from {{ table }}) as found;

-- name: own_key
-- The name of the table's primary key, if this transaction has the table to itself, as it has one that it created.
select conname
from pg_constraint
inner join pg_class as relation on conrelid = relation.oid
inner join pg_locks as held on conrelid = held.relation
where conrelid = {{ table | string }}::regclass and contype = 'p' and pg_has_role(relation.relowner, 'usage')
    and held.pid = pg_backend_pid() and held.mode = 'AccessExclusiveLock';

-- name: drop_key
alter table {{ table }} drop constraint {{ constraint | identifier }};

-- name: add_key
alter table {{ table }} add constraint {{ constraint | identifier }} primary key (id);

-- name: row_ids
select array(select id from {{ table }} where id > {{ after }} and id <= {{ upto }}) as ids;

-- name: delete_rows
delete from {{ table }} where id > {{ after }} and id <= {{ upto }} and id = any({{ ids }}::integer []);

-- name: delete_rest
delete from {{ table }} where id > {{ after }};

-- name: update_rows
-- Of the ids above $1 and up to $2. Each column that is not null is a further parameter, with an entry or a row for each id.
{% set given = namespace(count=2) %}
update {{ table }} set
{% for column, form in columns.items() %}
    {% set given.count = given.count + (form is not none) %}
    {% set entry %}(${{ given.count }})[id - $1]{% endset %}
    {% if form is none %}{{ column }} = null
    {% elif form.width is none %}{{ column }} = nullif({{ entry }}, {{ form.nothing }})
    {% else %}
    {% set row %}array[{% for place in range(1, form.width + 1) %}{{ entry }}[{{ place }}]{{ comma(loop) }}{% endfor %}]{% endset %}
    {{ column }} = {% if form.nothing is none %}{{ row }}{% else %}nullif(array_remove({{ row }}, ({{ form.nothing }})::smallint), '{}'){% endif %}
    {% endif %}{{ comma(loop) }}
{% endfor %}
where id > $1 and id <= $2;

-- name: forget_scores
delete from {{ own.scores }};
