-- What the model's source tables or queries say now: of the given pairs and nodes, or with whole, of
-- all that differ from the stored graph. Returns changes as take.sql has them; NaN marks a bad number.
--
-- The body holds the user's SQL, so it is quoted as a string and its own names begin with dbbp_.
-- It reads in a block that cannot write, and that is rolled back to release the sources' locks:
-- a TRUNCATE must not wait for the update that follows.

{% from 'graph/merge.sql' import merge_edges with context %}

{% macro key(source, place) -%}
{% set column %}given.{{ source.columns[place] | identifier }}{% endset %}
{% if source.direct[place] %}{{ column }}
{% elif key_type in ('text', 'varchar') %}{{ column }}::text
{% else %}{{ own.key_or_null }}({{ column }}::text)
{% endif %}
{%- endmacro %}

{% macro number(source) -%}
{% if source.columns | length < 3 %}null::float8
{% elif source.is_float %}coalesce(given.{{ source.columns[2] | identifier }}::float8, 'NaN')
{% else %}coalesce({{ own.number_or_null }}(given.{{ source.columns[2] | identifier }}::text), 'NaN')
{% endif %}
{%- endmacro %}

{% macro edge_changes(whole) %}
with dbbp_rows as materialized (
    select source, target, case when weight < 0 then 'NaN' else weight end as weight
    from (
        select
            {{ key(edges, 0) }}::{{ key_type }} as source,
            {{ key(edges, 1) }}::{{ key_type }} as target,
            {{ number(edges) }} as weight
        from {{ edges.sql }} as given
        {% if not whole %}
        where ({{ key(edges, 0) }}, {{ key(edges, 1) }}) in (
            select unnest(dbbp_lows || dbbp_highs), unnest(dbbp_highs || dbbp_lows)
        )
        {% endif %}
        offset 0
    ) as typed
)

select 'source_edge', low::text, high::text, coalesce(fresh.weight, 0), null::text[], null::float8[]
from ({{ merge_edges('dbbp_rows' | safe, summed) }}) as fresh
full join (
    {% if whole %}
    select least(one.node, other.node) as low, greatest(one.node, other.node) as high, coalesce(weight, 1) as weight
    from (select id, unnest(neighbours) as neighbour, unnest(weights) as weight from {{ own.adjacency }}) as entries
    inner join {{ own.nodes }} as one on entries.id = one.id
    inner join {{ own.nodes }} as other on entries.neighbour = other.id
    where entries.id < entries.neighbour
    {% else %}
    select least(one, other) as low, greatest(one, other) as high, null::float8 as weight
    from unnest(dbbp_lows, dbbp_highs) as pairs (one, other)
    {% endif %}
) as before using (low, high)
-- Sums in another order may differ by rounding.
where (abs(fresh.weight - before.weight) <= 1e-13 * before.weight) is not true
union all
select distinct 'source_edge', source::text, target::text, null::float8, null::text[], null::float8[]
from dbbp_rows
where source is null or target is null
{% endmacro %}

{% macro label_changes(whole) %}
select
    'source_label', coalesce(node::text, fresh.spelling), null::text, null::float8, fresh.classes,
    {{ ('fresh.beliefs' if labels.columns | length == 3 else 'null::float8[]') | safe }}
from (
    select node, min(spelling) as spelling,
        array_agg(class order by class) as classes,
        array_agg(coalesce(belief, 1) order by class) as beliefs
    from (
        select
            {{ key(labels, 0) }}::{{ key_type }} as node,
            given.{{ labels.columns[0] | identifier }}::text as spelling,
            given.{{ labels.columns[1] | identifier }}::text as class,
            {{ number(labels) }} as belief
        from {{ labels.sql }} as given
        {% if not whole %}where {{ key(labels, 0) }} = any(dbbp_nodes){% endif %}
    ) as typed
    where class <> ''
    group by node
) as fresh
full join (
    {% if whole %}
    select node, classes, beliefs from {{ own.labels }} inner join {{ own.nodes }} using (id)
    {% else %}
    select unnest(dbbp_nodes) as node, null::text[] as classes, null::float8[] as beliefs
    {% endif %}
) as before using (node)
where ((fresh.classes, fresh.beliefs) = (before.classes, before.beliefs)) is not true
{% endmacro %}

{% set body %}
#variable_conflict use_column
begin
    perform set_config('transaction_read_only', 'on', true);
    {% for source, changes, asked in ((edges, edge_changes, 'dbbp_lows'),
        (labels, label_changes, 'dbbp_nodes')) if source %}
    perform set_config('search_path', 'pg_catalog, ' || {{ source.search_path }}, true);
    if dbbp_whole then
        return query {{ changes(true) }};
    elsif {{ asked | safe }} is not null then
        return query {{ changes(false) }};
    end if;
    {% endfor %}
    raise sqlstate 'DB002';
exception when sqlstate 'DB002' then
    return;
end
{% endset %}

-- Being stable, it reads edges and labels from one snapshot: that of the calling statement.
create function {{ own.read_sources }}(
    dbbp_whole boolean, dbbp_lows {{ key_type }} [], dbbp_highs {{ key_type }} [], dbbp_nodes {{ key_type }} []
) returns table (
    dbbp_kind text, dbbp_node text, dbbp_other text, dbbp_weight float8, dbbp_classes text [], dbbp_beliefs float8 []
) language plpgsql stable set plan_cache_mode = force_custom_plan set search_path = pg_catalog, pg_temp
as {{ body | string }};
