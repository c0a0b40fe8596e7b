-- What the model's source tables or queries say now: of the given pairs and nodes, or with whole, of
-- all that differ from the stored graph. Returns changes as take.sql has them. A row that cannot be used is
-- a change of its own, so that it holds back no other; NaN marks a bad number, and no weight a type that its source lacked.
-- For a window that moves, it also says when each pair is to be looked up again; and with a null for whole, which time is the newest.
--
-- The queries hold the user's SQL, so they are quoted as strings and their own names begin with dbbp_. They are parsed
-- anew for each call, or a literal such as 'now' would keep its first value for as long as the connection lasts.
-- They are read as sources/read.sql does, and for the same reasons.
--
-- The function runs as the model's owner, whoever calls it. Unlike SET ROLE, that cannot be undone from inside.

{% from 'model/merge.sql' import merge_edges, significant with context %}
{% from 'model/kinds.sql' import untagged with context %}
{% from 'model/sources.sql' import as_key, at, column, id, in_period, number, search_path, spelling with context %}
{% from 'model/times.sql' import time_of %}

{% set lows, highs, labelled, scored, class_names, start, end, is_watched = '$1', '$2', '$3', '$4', '$5', '$6', '$7', '$8' %}

-- In a comparison, the fence brings a Citus table's rows to the coordinator, which alone has the model's functions.
{% macro rows_of(source, whole) -%}
{% if whole %}(
    select {% for name in (source.columns | list + [source.type, source.time and source.time.column]) | select | unique(case_sensitive=true) %}given.{{ name | identifier }}{{ comma(loop) }}{% endfor %}
    from {{ source.sql }} as given
    {{ fence }}
){% else %}{{ source.sql }}{% endif %} as given
{%- endmacro %}

-- Whether the keys one and other are of these two kinds, in either order.
{% macro joins(ends) -%}
{% for first, second in (ends, ends | reverse | list) if first -%}
{{ 'or ' if not loop.first else '' }}starts_with(one, {{ first.prefix }}) and starts_with(other, {{ second.prefix }})
{% else %}true{% endfor %}
{%- endmacro %}

{% macro edge_changes(whole) %}
with dbbp_rows as materialized (
    select
        source, target, relation, {{ significant('weight') }} as weight,
        case when source is null then source_spelling else source::text collate "default" end as one,
        case when target is null then target_spelling else target::text collate "default" end as other,
        source is null or target is null or coalesce({{ significant('weight') }} not between 0 and {{ heaviest }}, false)
            or is_stray as is_bad,
        is_stray, at
    from (
        {% for source in edges %}
        (select
            {{ as_key(source, 0) }} as source, {{ as_key(source, 1) }} as target,
            {{ spelling(source, 0) if not source.direct[0] else 'null::text' }} as source_spelling,
            {{ spelling(source, 1) if not source.direct[1] else 'null::text' }} as target_spelling,
            {% if source.type %}given.{{ source.type | identifier }}{% else %}{{ source.relations | first | default(none) }}{% endif -%}
            ::text collate "default" as relation,
            {% if source.type %}(given.{{ source.type | identifier }}::text collate "default" = any({{ source.relations }}::text[])) is not true
            {% else %}false{% endif %} as is_stray,
            {{ number(source, is_weight=true) }} as weight,
            {{ at(source) if slides and source.time and source.time.expires else 'null' }}::float8 as at
        from {{ rows_of(source, whole) }}
        where num_nulls({{ column(source, 0) }}, {{ column(source, 1) }}) = 0 and {{ in_period(source, start, end) }}
            {% if not whole %}
            and ({{ id(source, 0) }}, {{ id(source, 1) }}) in (
                select * from (
                    select {{ untagged('one', source.ends[0]) }}, {{ untagged('other', source.ends[1]) }}
                    from (select unnest({{ lows }} || {{ highs }}) as one, unnest({{ highs }} || {{ lows }}) as other) as pairs
                ) as pairs (one, other)
                where one is not null and other is not null
            )
            {% endif %}
        {{ fence }}) {{ '' if loop.last else 'union all' }}
        {% endfor %}
    ) as typed
)

select 'source_edge', low::text, high::text, {{ 'relation' if relations else 'null::text' }},
    coalesce(fresh.weight, 0), null::text[], null::float8[]
from ({{ merge_edges('(select * from dbbp_rows where not is_bad)', summed) }}) as fresh
full join (
    {% if whole %}
    select least(one.node, other.node) as low, greatest(one.node, other.node) as high, relation, coalesce(weight, 1) as weight
    from (
        select id, {{ entries }}, {% if relations %}({{ relations }}::text[])[unnest(relations)]{% else %}null{% endif %} as relation
        from {{ own.all_lists ~ '()' if distributed else own.links if relations else own.adjacency }}
    ) as entries
    inner join {{ own.nodes }} as one on entries.id = one.id
    inner join {{ own.nodes }} as other on entries.neighbour = other.id
    where entries.id < entries.neighbour {% if relations %}and relation = any({{ followed }}::text[]){% endif %}
    {% else %}
    -- Each pair, in the relations that join its kinds of node.
    select least(one, other) as low, greatest(one, other) as high, null::float8 as weight
        {% if relations %}, unnest(array[]::text[] {% for source in edges %}|| case when {{ joins(source.ends) }} then {{ source.relations }}::text[] end {% endfor %}) as relation{% endif %}
    from (select unnest({{ lows }}) {{ key.collate }} as one, unnest({{ highs }}) {{ key.collate }} as other) as pairs
    {% endif %}
) as before using (low, high{{ ', relation' if relations else '' }})
-- Sums in another order may differ by rounding.
where (abs(fresh.weight - before.weight) <= 1e-13 * before.weight) is not true
union all
select distinct 'source_edge', one, other, relation, case when not is_stray then 'NaN'::float8 end, null::text[], null::float8[]
from dbbp_rows
where is_bad
{% if slides %}
union all
-- A pair changes when its first row leaves, or if all count alike, its last.
select 'source_expiry', one, other, null, case when count(weight) > 0 or {{ summed }} then min(at) else max(at) end, null, null
from dbbp_rows
where {{ is_watched }} and at < 1e11 and source <> target
group by one, other, relation
{% endif %}
{% endmacro %}

-- Labels and priors alike. stored is their table, and nodes the array of those that are asked for.
{% macro node_changes(whole, labels, kind, stored, nodes) %}
{% set is_labels = kind == 'source_label' %}
{% set beliefs = 'beliefs' if labels.columns | length == 3 else 'null::float8[]' %}
with dbbp_all as (
    select *, node is null or class <> all({{ class_names }}) or coalesce(not abs(belief) <= {{ heaviest }}, false) as is_bad
    from (
        select
            {{ as_key(labels, 0) }} as node, {{ spelling(labels, 0) }} as spelling,
            {{ column(labels, 1) }}::text collate "default" as class, {{ number(labels) }} as belief,
            coalesce({{ at(labels) }}, '-infinity') as at
        from {{ rows_of(labels, whole) }}
        where num_nulls({{ column(labels, 0) }}) = 0 and {{ in_period(labels, start, end) }}
            {% if not whole %}
            and {{ id(labels, 0) }} in (select {{ untagged('asked', labels.ends[0]) }} from unnest({{ nodes }}) as asked)
            {% endif %}
    ) as typed
    where class <> ''
),

-- With times, a node's latest rows that can be used, and any since that cannot.
dbbp_rows as materialized (
    {% if labels.time %}
    select * from (select *, max(at) filter (where not is_bad) over (partition by node) as latest from dbbp_all) as timed
    where (at < latest) is not true
    {% else %}
    select * from dbbp_all
    {% endif %}
)

select '{{ kind }}', node::text, null::text, null::text, null::float8, fresh.classes, fresh.given_beliefs
from (
    select *, {{ beliefs }} as given_beliefs
    from (
        select node, array_agg(class order by class) as classes, array_agg(coalesce(belief, 1) order by class) as beliefs
        from dbbp_rows
        where not is_bad
        group by node
    ) as merged
) as fresh
full join (
    {% if whole %}
    select node, classes, beliefs
    from {{ stored }} {% if is_labels %}full join {{ own.conflicts }} using (id){% endif %}
    inner join {{ own.nodes }} using (id)
    {% else %}
    select unnest({{ nodes }}) {{ key.collate }} as node, null::text[] as classes, null::float8[] as beliefs
    {% endif %}
) as before using (node)
where ((fresh.classes, fresh.beliefs) = (before.classes, before.beliefs)) is not true
    {% if is_labels %}
    and (fresh.classes is not null or node not in (
        select node from {{ own.labels }} inner join {{ own.nodes }} using (id) where is_cleared
    ))
    {% endif %}
union all
select distinct '{{ kind }}', coalesce(node::text collate "default", spelling), null, null, null::float8, array[class], {{ beliefs }}
from (select *, array[belief] as beliefs from dbbp_rows where is_bad) as bad
{% endmacro %}

{% macro read(query) %}
return query execute {{ query | string }} using lows, highs, labelled, scored, class_names, since, until, is_watched;
{% endmacro %}

{% set body %}
declare
    class_names text[] := (select stored.classes from {{ models }} as stored where name = {{ name }});
    since numeric := (select period ->> 'start' from {{ models }} where name = {{ name }});
    until numeric := (select period ->> 'end' from {{ models }} where name = {{ name }});
    is_watched boolean := exists(select 1 from {{ watches }} where model = {{ name }});
begin
    {% set sources = (edges + [labels, priors]) | select | list %}
    {% set by_node = [(labels, 'source_label', own.labels, labelled), (priors, 'source_prior', own.priors, scored)]
        | selectattr(0) | list %}
    {% if sources %}
    perform set_config(key, value, true)
    from {{ models }}, jsonb_each_text(spelling || jsonb_build_object(
        'transaction_read_only', 'on',
        'search_path', {{ search_path(sources[0]) }}
    ))
    where name = {{ name }};
    if whole then
        {% set comparison %}
        {% if edges %}({{ edge_changes(true) }}) {{ 'union all' if by_node else '' }}{% endif %}
        {% for part in by_node %}({{ node_changes(true, *part) }}) {{ '' if loop.last else 'union all' }}{% endfor %}
        {% endset %}
        {{ read(comparison) }}
    {% if slides %}
    elsif whole is null then
        {% set newest %}
        select 'newest', max(step)::text, null::text, null::text, null::float8, null::text[], null::float8[]
        from (
            {% for source in edges if source.time and source.time.expires %}
            select {{ time_of('max(given.' ~ source.time.column | identifier ~ ')', source.time) }} as step
            from {{ source.sql }} as given {{ '' if loop.last else 'union all' }}
            {% endfor %}
        ) as steps
        {% endset %}
        {{ read(newest) }}
    {% endif %}
    else
        {% if edges %}
        if lows is not null then
            {{ read(edge_changes(false)) }}
        end if;
        {% endif %}
        {% for part in by_node %}
        if {{ 'labelled' if part[3] == labelled else 'scored' }} is not null then
            {{ read(node_changes(false, *part)) }}
        end if;
        {% endfor %}
    end if;
    {% endif %}
    raise sqlstate 'DB002';
exception
    when sqlstate 'DB002' then
        return;
    when insufficient_privilege then
        raise insufficient_privilege using message = sqlerrm, detail = 'The sources are read as ' || current_user;
end
{% endset %}

{% set signature %}(
    whole boolean, lows {{ key_type }} [], highs {{ key_type }} [], labelled {{ key_type }} [], scored {{ key_type }} []
) returns table (kind text, node text, other text, relation text, weight float8, classes text [], beliefs float8 []){% endset %}

create function {{ own.read_sources }}{{ signature }}
language plpgsql security definer set search_path = pg_catalog, pg_temp
set enable_seqscan = on set enable_bitmapscan = on set enable_hashjoin = on set enable_mergejoin = on set jit = off
as {{ body | string }};
revoke execute on function {{ own.read_sources }} from public;

-- The same, once it is known that the caller may have the owner read for it. Reads the sources.
create function {{ own.as_sources_say }}{{ signature }} language plpgsql set search_path = pg_catalog, pg_temp as $$
begin
    perform {{ shared.check_server }}({{ name }});
    return query select * from {{ own.read_sources }}(whole, lows, highs, labelled, scored);
end
$$;
