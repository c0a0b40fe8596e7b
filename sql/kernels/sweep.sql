-- The sweep, A x: the one pass over the edges that every round of every solver makes.
-- A vector over all nodes is an array x[id][column], so this is a subscript for each edge and no join.

-- A weight, without its sign if the condition holds. Only a multiplier makes one negative. What measures how
-- much arrives, and not of which class, takes no sign.
{% macro sized(weight, unsigned='true') %}
{{- 'case when ' ~ unsigned ~ ' then abs(' ~ weight ~ ') else ' ~ weight ~ ' end' if relations else weight -}}
{% endmacro %}

-- The conditions for the columns that take no sign: of beliefs with their size, and of a solve.
{% set size_column = '# = ' ~ classes | length %}
{% set mass_columns = '# - ' ~ classes | length ~ ' in (0, 1)' %}

-- The sums sum1, sum2, ... over one row of the adjacency, which needs no sort or hash. With slots, x has rows
-- for some nodes only, and that array says which.
{% macro edge_sums(row, x, columns, weight, unsigned='false', slots=none) %}
{% set factor = 'coalesce(' ~ sized(weight, unsigned) ~ ', 1) * ' if weight else '' %}
{% set edges %}(
    select unnest({{ row }}.neighbours) as neighbour{% if weight %}, unnest({{ row }}.weights) as weight{% endif %}
) as edges{% endset %}
select {{ columns.each('coalesce(sum(' ~ factor ~ x ~ '[neighbour][#]), 0) as sum#') }}
{% if slots %}
from (select {{ slots }}[neighbour] as neighbour{% if weight %}, weight{% endif %} from {{ edges }} {{ fence }}) as placed
where neighbour > 0
{% else %}
from {{ edges }}
{% endif %}
{% endmacro %}

-- Citus plans only with the values of parameters at hand, so what reads shards undoes the pinned generic plans of its callers.
{% set unpinned %}
set search_path = pg_catalog, pg_temp set plan_cache_mode = force_custom_plan
set enable_seqscan = on set enable_hashjoin = on
{% endset %}

-- Makes the function that sweeps a distributed model's shards for an x of this width, with each weight raised to a
-- power of 0, 1 or 2. As a materialised CTE, x goes to each worker once, in binary. As a parameter it would go to
-- each shard once for each column, as text, which takes five times as long.
{% macro shard_sweep(columns, names=own) %}
create function {{ names['sweep_' ~ columns | length] }}(x float8 [], power integer, unsigned boolean [] default null)
returns table (node integer, {{ columns.each('total# float8') }})
language plpgsql stable {{ unpinned }} as $$
begin
    {% for weight in (none, 'weight', 'weight * weight') %}
    {{ 'if' if loop.first else 'elsif' }} power = {{ loop.index0 }} then
        return query
        with given as materialized (select x as vector)

        select adjacency.id, sums.*
        from (select *, (select vector from given) as vector from {{ own.shards }}) as adjacency
        cross join lateral ({{ edge_sums('adjacency', 'vector', columns, weight, 'unsigned[#]') }}) as sums;
    {% endfor %}
    end if;
end
$$;
{% endmacro %}

-- Rows (id, fanout, volume, sum1, sum2, ...) by id, of the nodes that meet the condition only.
-- degrees.sql explains volume. Unless the condition use_weights holds, every edge counts as 1.
--
-- A graph without weights has a branch of its own: it saves a product an edge, and lets the planner
-- sum once for nodes that have the same neighbours (Memoize). It does not if the choice of branch is
-- inside the fence.
{% macro sweep(x, columns, normalized, only='true', use_weights='true', unsigned='false', slots=none, names=own) %}(
{% set by_id %}
{% if slots %}array(select array[{{ columns.each('coalesce(' ~ x ~ '[slot][#], 0)') }}] from (select unnest({{ slots }}) as slot) as placed)
{% else %}{{ x }}{% endif %}
{% endset %}
{% for weighted in (false, true) %}select * from (
    select adjacency.id, fanout, case when {{ normalized }} and degree > 0 then degree else 1 end as volume, sums.*
    {% if distributed %}
    from (
        select * from {{ names['sweep_' ~ columns | length] }}({{ by_id }}, {{ weighted | int }}, array[{{ columns.each(unsigned) }}])
        order by node
    ) as gathered
    cross join lateral (select * from {{ own.adjacency }} where id = gathered.node {{ fence }}) as adjacency
    cross join lateral (select {{ columns.each('total# as sum#') }}) as sums
    {% else %}
    from {{ own.adjacency }} as adjacency
    cross join lateral ({{ edge_sums('adjacency', x, columns, weighted and 'weight', unsigned, slots) }}) as sums
    {% endif %}
    where {{ only }}
    order by {{ 'gathered.node' if distributed else 'adjacency.id' }}
    {{ fence }}
) as branch
where ({{ use_weights }} and {{ own.is_weighted }}()) = {{ weighted }}
{{ 'union all' if loop.first else '' }} {% endfor %}
) as swept{% endmacro %}

{% set slices = 3 %}

-- Makes a function of one round: a sweep of its first parameter, and the caller's query over that sweep.
-- The query gives an array with a row for each node, and a figure whose total over all nodes is a sum or a
-- max. The function takes one more parameter, normalized, and returns those two as vectors and figure.
-- With in_core, the nodes are those of leaves.sql, and ids and slots must be among the parameters.
--
-- The planner never gives a lateral subquery to parallel workers, but it does give them the
-- branches of a union. So a large graph is cut into slices by id, one function call each. The cut
-- depends on the graph alone, so the number of workers changes no digit. There is one slice for the
-- leader and one for each of a stock server's two workers: a worker that had a second slice to do
-- would wait for the busy leader to take its first. The leader starts soonest and takes the last
-- branch, so that is the lowest ids, which tend to be the oldest nodes and have the largest hubs.
-- A slice is an SQL function, because PL/pgSQL would copy and unpack each array that a worker gives it.
-- Its high cost is what makes workers seem worth starting. The outermost function must be free to sort.
{% macro round_function(function, parameters, columns, total, use_weights='true', unsigned='false', in_core=false, names=own) %}
{% set declared = parameters ~ ', normalized boolean' %}
{% set arguments %}{% for one in declared.split(',') %}{{ one.split()[0] }}{{ comma(loop) }}{% endfor %}{% endset %}
{% set x = declared.split()[0] %}
{% set only %}
{% if in_core %}
adjacency.id >= ids[greatest(after, 0) + 1] and adjacency.id <= ids[least(upto, cardinality(ids))] and slots[adjacency.id] > 0
{% else %}adjacency.id > after and adjacency.id <= upto{% endif %}
{% endset %}
create function {{ names[function ~ '_slice'] }}(after integer, upto integer, {{ declared }})
returns table (first_id integer, vectors float8 [], figure float8)
language sql stable parallel safe cost 1e7 rows 1 {{ pinned }} as $$
    select after + 1, *
    from (
        {{ caller(sweep(x, columns, 'normalized', only, use_weights, unsigned, in_core and 'slots', names)) }}
    ) as computed
$$;

create function {{ names[function ~ '_slices'] }}({{ declared }})
returns table (first_id integer, vectors float8 [], figure float8)
language plpgsql stable {{ pinned }} as $$
declare
    node_count integer := array_length({{ x }}, 1);
    cuts integer[];
begin
    {% if not distributed %}
    if (select {{ own.is_large }}(model) from {{ models }} as model where name = {{ name }}) then
        cuts := {{ own.cuts }}(node_count, {{ 'ids' if in_core else 'null' }});
        begin
            return query
            {% for slice in range(slices) | reverse %}
            select * from {{ names[function ~ '_slice'] }}(cuts[{{ slice + 1 }}], cuts[{{ slice + 2 }}], {{ arguments }})
            {{ '' if loop.last else 'union all' }}
            {% endfor %};
            return;
        -- Workers get the arrays through shared memory, of which a container may have only 64 MB.
        exception when disk_full or out_of_memory then
            null;
        end;
    end if;
    {% endif %}
    return query select * from {{ names[function ~ '_slice'] }}(-1, node_count, {{ arguments }});
end
$$;

create function {{ names[function] }}({{ declared }}, out vectors float8 [], out figure float8)
language plpgsql stable set search_path = pg_catalog, pg_temp set plan_cache_mode = force_generic_plan as $$
declare
    slice record;
begin
    figure := 0;
    for slice in
        select * from {{ names[function ~ '_slices'] }}({{ arguments }}) order by first_id
    loop
        vectors := vectors || slice.vectors;
        figure := {{ 'figure + coalesce(slice.figure, 0)' if total == 'sum' else 'greatest(figure, slice.figure)' }};
        exit when slice.first_id = 0;  -- the whole graph: any other slice is of an attempt that failed
    end loop;
end
$$;
{% endmacro %}
