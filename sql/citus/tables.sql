-- A distributed model keeps its neighbour lists in the table shards, spread over Citus's workers by
-- node. All else has a row a node at most, and stays on the coordinator; so does the adjacency, with
-- each node's fanout and degree and an empty list. The links of several relations are in link_shards in the same way.

-- Citus copies no other object of dbbp's to the workers; see database/settings.sql.
{% macro on_all_nodes() %}
select set_config('citus.enable_ddl_propagation', 'on', true);
{{ caller() }}
select set_config('citus.enable_ddl_propagation', 'off', true);
{% endmacro %}

-- name: installed
select extnamespace::regnamespace::text as namespace from pg_extension where extname = 'citus';

-- name: shard_count
-- Each shard reads the whole vector in each round, so there should be no more of them than cores.
select greatest(1, count(*))
    * coalesce(nullif(current_setting('dbbp.shards_per_worker', true), '')::integer, 2) as shards
from pg_dist_node
where noderole = 'primary' and isactive and shouldhaveshards;

-- name: prepare
-- These reach the workers, and last for the transaction. Memoize would hash a whole vector for each node.
select set_config('citus.propagate_set_commands', 'local', true);
set local jit = off;
set local enable_memoize = off;
set local work_mem = {{ work_mem }};
select set_config('citus.propagate_set_commands', 'none', true);
select set_config('citus.max_intermediate_result_size', '-1', true);
select set_config('citus.local_table_join_policy', 'prefer-local', true);

-- name: share_zone
select set_config('citus.propagate_set_commands', 'local', true);
set local timezone = {{ zone }};
select set_config('citus.propagate_set_commands', 'none', true), set_config('timezone', {{ own_zone }}, true);

-- name: stage
-- Citus cannot distribute a temporary table, so this one is dropped before the commit. A row's home
-- is random, since its nodes may be missing.
{% call on_all_nodes() %}
create unlogged table {{ table }} (
    line bigint, source {{ key.column }}, target {{ key.column }}, weight float8, relation text, at numeric,
    home integer not null default (random() * 1e9)::integer
);
select create_distributed_table({{ table | string }}, 'home', shard_count => {{ shard_count }});
{% endcall %}

-- name: all_staged
({% for table in tables %}select * from {{ table }} {{ '' if loop.last else 'union all ' }}{% endfor %}) as staged

-- name: try_reading
-- A query can be kept from writing only where its rows go to a temporary table, so it is tried first.
select {% for column in columns %}count(given.{{ column }}) as found{{ loop.index }}{{ comma(loop) }}{% endfor %}
from {{ relation }} as given;

-- name: create
{% call on_all_nodes() %}
create table {{ own.shards }} (like {{ own.adjacency }} including storage, primary key (id));
select create_distributed_table({{ own.shards | string }}, 'id', shard_count => {{ shard_count }});
{% if relations %}
create table {{ own.link_shards }} (like {{ own.links }}, primary key (id));
select create_distributed_table({{ own.link_shards | string }}, 'id', colocate_with => {{ own.shards | string }});
{% endif %}

create unlogged table {{ own.staged_entries }} (id integer, neighbour integer, relation smallint, outward boolean, weight float8);
select create_distributed_table({{ own.staged_entries | string }}, 'id', colocate_with => {{ own.shards | string }});
{% endcall %}

-- name: unstage
{% call on_all_nodes() %}
drop table {{ tables | join(', ') }}, {{ own.staged_entries }};
{% endcall %}

-- name: drop
{% call on_all_nodes() %}
drop table if exists {{ own.link_shards }};
drop table {{ own.shards }};
{% endcall %}
