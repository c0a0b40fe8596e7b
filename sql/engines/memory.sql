-- What the memory engine reads and writes. Numbers travel packed in bytea, which NumPy takes with no loop.

{% from 'model/merge.sql' import strongest with context %}
{% from 'model/numbering.sql' import hash_of %}
{% from 'kernels/classes.sql' import announce with context %}
{% macro integers(value) %}string_agg(int4send(({{ value }})::integer), ''){% endmacro %}
{% macro floats(value) %}string_agg(float8send({{ value }}), ''){% endmacro %}
{% macro row_of(entry, width) %}array[{% for place in range(1, width + 1) %}{{ entry }}[{{ place }}]{{ comma(loop) }}{% endfor %}]{% endmacro %}
{% macro without(nothing, row) %}nullif(array_remove({{ row }}, ({{ nothing }})::smallint), '{}'){% endmacro %}

-- name: fanouts
select {{ integers('fanout') }} as fanouts from (select fanout from {{ own.adjacency }} order by id) as nodes;

-- name: link_counts
select {{ integers('coalesce(entries, 0)') }} as counts
from (select cardinality(neighbours) as entries from {{ own.nodes }} left join {{ own.links }} using (id) order by id) as nodes;

-- name: muted
-- Of these nodes without a neighbour, those whose edges all have the multiplier 0, or cancel.
select array(select id from {{ own.links }} where id = any({{ ids }}::integer [])) as ids;

-- name: is_weighted
select weighted from {{ own.state }};

-- name: lists
-- An array is sent as 20 bytes, and then each element behind its size.
select
{% for list in lists %}
    string_agg(substr(array_send(
        {% if list == 'weights' %}coalesce(weights, array_fill(1::float8, array[cardinality(neighbours)])){% else %}{{ list }}{% endif %}
    ), 21), '') as {{ list }}{{ comma(loop) }}
{% endfor %}
from (select * from {{ table }} where id > {{ after }} and id <= {{ upto }} order by id) as lists;

-- name: solution
select {{ integers('id') }} as ids, {{ solved.each(floats('vector[#]') ~ ' as x#') }} from {{ own.solution }};

-- name: judged
select {{ integers('id') }} as ids, {{ integers('coalesce(place, 0)') }} as places, {{ integers('fold') }} as folds
from (select *, array_position({{ names }}::text [], label) as place from {{ scratch.judged }} order by turn) as judged;

-- name: labels
with class_names as materialized (select classes as names from {{ models }} where name = {{ name }})

select nodes.*, entries.*
from (
    select
        {{ integers('id') }} as ids, {{ integers('coalesce(array_position(names, ' ~ strongest('labels') ~ '), 0)') }} as places,
        {{ floats('spread') }} as spreads, {{ integers(hash_of('node', fold_seed) ~ ' % ' ~ fold_count) }} as folds
    from {{ own.labels }} as labels inner join {{ own.nodes }} using (id), class_names
) as nodes, (
    select {{ integers('id') }} as owners, {{ integers('array_position(names, class)') }} as classes, {{ floats('belief') }} as beliefs
    from (select id, unnest(classes) as class, unnest(beliefs) as belief from {{ own.labels }}) as given, class_names
) as entries;

-- name: priors
select {{ integers('id') }} as ids, {{ classes.each(floats('p#') ~ ' as p#') }}
from {{ models }} as model, {{ own.prior_shares }}(model, array(select id from {{ own.priors }}))
where model.name = {{ name }};

-- name: packed_parts
select ctid::text as place, substr(packed, 1, 4) as head, incomplete::bigint, relation
from pg_temp.dbbp_packed
where origin = {{ part }};

-- name: packed
select packed from pg_temp.dbbp_packed where ctid = {{ place }}::tid;

-- name: create_spellings
create temporary table dbbp_spellings (code integer, spelling bytea);

-- name: rank_spellings
-- Stores the nodes, and gives each spelling's id. Where a key may have several, run/build.sql has chosen which to store.
{% set node %}(convert_from(spelling, getdatabaseencoding()) collate "default")::{{ key.qualified }}{% endset %}
{% if not key.has_one_spelling %}
select {{ integers('code') }} as codes, {{ integers('id') }} as ids
from pg_temp.dbbp_spellings inner join {{ own.nodes }} on node = {{ node }} {{ key.collate }};
{% else %}
with ranked as materialized (
    select *, dense_rank() over by_key as id, rank() over by_key = row_number() over by_key as is_first
    from (
        select code, {{ node }} as node from pg_temp.dbbp_spellings
        union all
        select null, node from pg_temp.dbbp_labelled
        union all
        select null, node from pg_temp.dbbp_scored
    ) as mentioned
    window by_key as (order by node)
),

stored as (insert into {{ own.nodes }} (id, node) select id, node from ranked where is_first)

select {{ integers('code') }} as codes, {{ integers('id') }} as ids from ranked where code is not null;
{% endif %}

-- name: drop_spellings
drop table pg_temp.dbbp_spellings;

-- name: named_nodes
select string_agg(int8send(node), '') as keys
from (select node from pg_temp.dbbp_labelled union all select node from pg_temp.dbbp_scored) as named;

-- name: attributes
select {{ integers('id') }} as ids {% for number in attributes %}, {{ floats('a' ~ number) }} as a{{ number }}{% endfor %} from pg_temp.dbbp_step_0;

-- name: copy
copy {{ table }} ({{ fields }}) from stdin (format "binary");

-- name: forget_lists
delete from {{ own.adjacency }};

-- name: set_link_sizes
update {{ own.state }} set link_edges = {{ edges }}, link_weights = {{ weights }};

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
-- With sparing, so is last a slack: a row stays as it is if its integers are equal, and its other numbers within that.
-- Gives the number of rows that there are.
{% set given = namespace(count=2, tests=[]) %}
{% set slack %}(${{ 3 + columns.values() | select | list | length }})[id - $1]{% endset %}
with updated as (
    update {{ table }} set
    {% for column, form in columns.items() %}
    {% set given.count = given.count + (form is not none) %}
    {% set entry %}(${{ given.count }})[id - $1]{% endset %}
    {% set value %}
    {% if form is none %}null
    {% elif form.width is none %}nullif({{ entry }}, {{ form.nothing }})
    {% elif form.nothing is none %}{{ row_of(entry, form.width) }}
    {% else %}{{ without(form.nothing, row_of(entry, form.width)) }}
    {% endif %}
    {% endset %}
    {% set test %}
    {% if form and form.nothing is none %}
    {% for place in range(1, form.width + 1) %}
    abs({{ column }}[{{ place }}] - {{ entry }}[{{ place }}]) <= {{ slack }} {{ '' if loop.last else 'and' }}
    {% endfor %}
    {% else %}{{ column }} is not distinct from {{ value }}{% endif %}
    {% endset %}
    {% set given.tests = given.tests + [test] %}
    {{ column }} = {{ value }}{{ comma(loop) }}
    {% endfor %}
    where id > $1 and id <= $2 {% if sparing %}and ({{ given.tests | join(' and ') }}) is not true{% endif %}
    returning 1
)

select count(*) as found from {% if sparing %}{{ table }} where id > $1 and id <= $2{% else %}updated{% endif %};

-- name: announce
-- Before those rows are written: the changes of their top classes, which are $3.
{% set tops %}
select id, stored.top, {{ without(nothing, row_of('($3)[id - $1]', classes | length)) }}
from generate_series($1::integer + 1, $2::integer) as id
left join (select id, top from {{ table }} where id > $1 and id <= $2) as stored using (id)
{% endset %}
{% set model %}(select stored from {{ models }} as stored where name = {{ name }}){% endset %}
{{ announce(tops, update_id, model, of_beliefs=none) }};

-- name: forget_scores
delete from {{ own.scores }};
