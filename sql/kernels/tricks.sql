-- The tricks that the tuned SQL plays on PostgreSQL, each with its reason. Every file can use them.

-- pinned: the settings of a function that walks the graph, which also hold in all that it calls.
-- A custom plan would copy each array variable into the plan, at O(n) a statement, and with only
-- index lookups left to choose from, no estimate can make a step quadratic.
{% set pinned %}
set search_path = pg_catalog, pg_temp set plan_cache_mode = force_generic_plan set jit = off
set enable_seqscan = off set enable_bitmapscan = off set enable_hashjoin = off set enable_mergejoin = off
{% endset %}

-- keyed: the same for a function that compares ids, whose operators may be in the schema of their type.
{% macro keyed(key) %}{{ pinned }} set search_path = {{ key.search_path }}{% endmacro %}

-- fence: ends a subquery that the planner must not merge into the query around it. Merged, each column's
-- expression would be worked out again wherever it is used, and a lookup for each row could become a join.
{% set fence = 'offset 0' %}

-- flushed: the value, or 0 if it is far below the limit. float8 raises an error where a product
-- underflows, and adding and subtracting a tiny number rounds away what soon would.
{% macro flushed(value, limit='1e-100') %}{{ value }} + {{ limit }} - {{ limit }}{% endmacro %}

-- once: a subquery is worked out once, where an array's subscript would be for each row.
{% macro once(value) %}(select {{ value }}){% endmacro %}

-- series and entries: a set in a select list streams, where one in a from clause is first stored whole.
-- series('id', n) is the table ids. entries has a row for each edge of a row of the adjacency.
{% macro series(name, count) %}(select generate_series(1, {{ count }}) as {{ name }}) as {{ name }}s{% endmacro %}
{% set entries = 'unnest(neighbours) as neighbour, unnest(weights) as weight' %}

-- upsert: parts of a with clause, which write these columns of the rows of fresh into a table. Those rows come with the
-- place (ctid) of the one that has their id, or null. That lookup serves for the old values too, as "on conflict" would not.
{% macro upsert(table, columns, condition='true') %}
replaced as (
    update {{ table }} as stored set {% for column in columns %}{{ column }} = fresh.{{ column }}{{ comma(loop) }} {% endfor %}
    from fresh
    where stored.ctid = fresh.place and {{ condition }}
),

added as (insert into {{ table }} select id, {{ columns | join(', ') }} from fresh where place is null)
{% endmacro %}
