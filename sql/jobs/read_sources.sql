-- What the model's source tables or queries say now: of the given pairs and nodes, or with whole, of
-- all that differ from the stored graph. Returns changes as take.sql has them; NaN marks a bad number.
--
-- The body holds the user's SQL, so it is quoted as a string and its own names begin with dbbp_.
-- It reads as graph/read.sql does, and for the same reasons, but its query is static.

{% from 'graph/merge.sql' import merge_edges with context %}

-- A column's ids as keys. They keep its collation, so that a search can use its index, unless the
-- model's own finds more ids equal.
{% macro id(source, place) -%}
{% set column %}given.{{ source.columns[place] | identifier }}{% endset %}
{% if source.direct[place] %}{{ column }}
{% elif key.is_text %}{{ column }}::text::{{ key.qualified }}
{% else %}{{ own.key_or_null }}({{ column }}::text)
{% endif %}{{ key.collate if key.collation else '' }}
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
            ({{ id(edges, 0) }})::{{ key.qualified }} {{ key.collate }} as source,
            ({{ id(edges, 1) }})::{{ key.qualified }} {{ key.collate }} as target,
            {{ number(edges) }} as weight
        from {{ edges.sql }} as given
        {% if not whole %}
        where ({{ id(edges, 0) }}, {{ id(edges, 1) }}) in (
            select unnest(dbbp_lows || dbbp_highs), unnest(dbbp_highs || dbbp_lows)
        )
        {% endif %}
        {{ fence }}
    ) as typed
)

select 'source_edge', low::text, high::text, coalesce(fresh.weight, 0), null::text[], null::float8[]
from ({{ merge_edges('dbbp_rows', summed) }}) as fresh
full join (
    {% if whole %}
    select least(one.node, other.node) as low, greatest(one.node, other.node) as high, coalesce(weight, 1) as weight
    from (select id, unnest(neighbours) as neighbour, unnest(weights) as weight from {{ own.adjacency }}) as entries
    inner join {{ own.nodes }} as one on entries.id = one.id
    inner join {{ own.nodes }} as other on entries.neighbour = other.id
    where entries.id < entries.neighbour
    {% else %}
    select least(one, other) as low, greatest(one, other) as high, null::float8 as weight
    from (select unnest(dbbp_lows) {{ key.collate }} as one, unnest(dbbp_highs) {{ key.collate }} as other) as pairs
    {% endif %}
) as before using (low, high)
-- Sums in another order may differ by rounding.
where (abs(fresh.weight - before.weight) <= 1e-13 * before.weight) is not true
union all
select distinct 'source_edge', source::text, target::text, null::float8, null::text[], null::float8[]
from dbbp_rows
where source is null or target is null
{% endmacro %}

-- Labels and priors alike. stored is their table, and nodes the array of those that are asked for.
{% macro node_changes(whole, labels, kind, stored, nodes) %}
select
    '{{ kind }}', coalesce(node::text, fresh.spelling), null::text, null::float8, fresh.classes,
    {{ 'fresh.beliefs' if labels.columns | length == 3 else 'null::float8[]' }}
from (
    select node, min(spelling) as spelling,
        array_agg(class order by class) as classes,
        array_agg(coalesce(belief, 1) order by class) as beliefs
    from (
        select
            ({{ id(labels, 0) }})::{{ key.qualified }} {{ key.collate }} as node,
            given.{{ labels.columns[0] | identifier }}::text collate "default" as spelling,
            given.{{ labels.columns[1] | identifier }}::text collate "default" as class,
            {{ number(labels) }} as belief
        from {{ labels.sql }} as given
        {% if not whole %}where {{ id(labels, 0) }} = any({{ nodes }}){% endif %}
    ) as typed
    where class <> ''
    group by node
) as fresh
full join (
    {% if whole %}
    select node, classes, beliefs from {{ stored }} inner join {{ own.nodes }} using (id)
    {% else %}
    select unnest({{ nodes }}) {{ key.collate }} as node, null::text[] as classes, null::float8[] as beliefs
    {% endif %}
) as before using (node)
where ((fresh.classes, fresh.beliefs) = (before.classes, before.beliefs)) is not true
{% endmacro %}

{% set body %}
#variable_conflict use_column
begin
    {% set sources = [edges, labels, priors] | select | list %}
    {% set by_node = [(labels, 'source_label', own.labels, 'dbbp_nodes'), (priors, 'source_prior', own.priors, 'dbbp_scored')]
        | selectattr(0) | list %}
    {% if sources %}
    perform set_config(key, value, true)
    from {{ models }}, jsonb_each_text(spelling || jsonb_build_object(
        'transaction_read_only', 'on',
        'search_path', 'pg_catalog, ' || {{ sources[0].search_path }} || ', ' || {{ key.schema }}
    ))
    where name = {{ name }};
    if dbbp_whole then
        return query
        {% if edges %}({{ edge_changes(true) }}) {{ 'union all' if by_node else '' }}{% endif %}
        {% for part in by_node %}({{ node_changes(true, *part) }}) {{ '' if loop.last else 'union all' }}{% endfor %};
    else
        {% if edges %}
        if dbbp_lows is not null then
            return query {{ edge_changes(false) }};
        end if;
        {% endif %}
        {% for part in by_node %}
        if {{ part[3] }} is not null then
            return query {{ node_changes(false, *part) }};
        end if;
        {% endfor %}
    end if;
    {% endif %}
    raise sqlstate 'DB002';
exception when sqlstate 'DB002' then
    return;
end
{% endset %}

create function {{ own.read_sources }}(
    dbbp_whole boolean, dbbp_lows {{ key_type }} [], dbbp_highs {{ key_type }} [], dbbp_nodes {{ key_type }} [],
    dbbp_scored {{ key_type }} []
) returns table (
    dbbp_kind text, dbbp_node text, dbbp_other text, dbbp_weight float8, dbbp_classes text [], dbbp_beliefs float8 []
) language plpgsql set plan_cache_mode = force_custom_plan set search_path = pg_catalog, pg_temp
as {{ body | string }};
