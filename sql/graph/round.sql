-- Makes a function of one round: a sweep, and the caller's arithmetic on each node's sums.
-- The caller's query gives an array with a row for each node, and one figure over all of them.
--
-- The planner never gives a lateral subquery to parallel workers, but it does give them the
-- branches of a union. So a large graph is cut into slices by id, one function call each. The cut
-- depends on the graph alone, so the number of workers changes no digit. There is one slice for the
-- leader and one for each of a stock server's two workers: a worker that had a second slice to do
-- would wait for the busy leader to take its first. The leader starts soonest and takes the last
-- branch, so that is the lowest ids, which tend to be the oldest nodes and have the most edges.

{% from 'planner.sql' import pinned %}
{% from 'graph/sweep.sql' import sweep with context %}
{% set slices = 3 %}

-- A slice is an SQL function, because PL/pgSQL would copy and unpack each array that a worker gives it.
-- parameters maps names to types, and the first is the array to sweep. total is sum or max.
-- Unless the condition weighed holds, every edge counts as 1.
{% macro round_function(function, columns, total, parameters, weighed='true') %}
{% set x = parameters | first %}
{% set names = parameters | join(', ') | safe %}
{% set declared = parameters.items() | map('join', ' ') | join(', ') | safe %}
{% set query = caller %}
create function {{ own[function ~ '_slice'] }}(after integer, upto integer, {{ declared }})
returns table (first_id integer, vectors float8 [], figure float8)
language sql stable parallel safe cost 1e7 rows 1 {{ pinned() }} as $$
    {% for weighted in (false, true) %}
    {% set swept = sweep(x, columns, weighted, 'adjacency.id > after and adjacency.id <= upto') %}
    select after + 1, *
    from ({{ query(swept) }} offset 0) as computed
    where (select weighted and {{ weighed | safe }} from {{ own.state }}) = {{ weighted }}
    {% if not loop.last %}union all{% endif %}
    {% endfor %};
$$;

create function {{ own[function ~ '_slices'] }}({{ declared }})
returns table (first_id integer, vectors float8 [], figure float8)
language plpgsql stable {{ pinned() }} as $$
declare
    node_count integer := array_length({{ x | safe }}, 1);
    width integer := node_count / {{ slices }} + 1;
begin
    {% if not distributed %}
    if (select 2 * edges + 5 * nodes from {{ models }} where name = {{ name }}) > {{ parallel_from }} then
        begin
            return query
            {% for slice in range(slices) | reverse %}
            select * from {{ own[function ~ '_slice'] }}({{ slice }} * width, {{ slice + 1 }} * width, {{ names }})
            {% if not loop.last %}union all{% endif %}
            {% endfor %};
            return;
        -- Workers get the arrays through shared memory, of which a container may have only 64 MB.
        exception when disk_full or out_of_memory then
            null;
        end;
    end if;
    {% endif %}
    return query select * from {{ own[function ~ '_slice'] }}(-1, node_count, {{ names }});
end
$$;

create function {{ own[function] }}({{ declared }}, out vectors float8 [], out figure float8)
language plpgsql stable set search_path = pg_catalog, pg_temp set plan_cache_mode = force_generic_plan as $$
declare
    slice record;
begin
    figure := 0;
    for slice in select * from {{ own[function ~ '_slices'] }}({{ names }}) order by first_id loop
        vectors := vectors || slice.vectors;
        {% if total == 'sum' %}
        figure := figure + coalesce(slice.figure, 0);
        {% else %}
        figure := greatest(figure, slice.figure);
        {% endif %}
        exit when slice.first_id = 0;  -- the whole graph: any other slice is of an attempt that failed
    end loop;
end
$$;
{% endmacro %}
