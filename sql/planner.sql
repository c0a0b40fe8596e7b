-- The settings of every function that walks the graph. They end when the function returns.
-- A custom plan would copy each array variable into the plan, at O(n) a statement, and with only
-- index lookups left to choose from, no estimate can make a step quadratic.
{% macro pinned() %}
set search_path = pg_catalog, pg_temp
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set enable_bitmapscan = off
set enable_hashjoin = off
set enable_mergejoin = off
set jit = off
{% endmacro %}
