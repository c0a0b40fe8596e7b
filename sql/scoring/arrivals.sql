-- What a supposed node gets from each neighbour. ids, olds and news are those of supposed.sql, and a slot is a place in them.

{% from 'kernels/classes.sql' import component with context %}
{% set k = classes | length %}
{% set arguments = 'model ' ~ models ~ ', own_id integer, ids integer [], olds float8 [], news float8 []' %}

-- Rows (slot, id, c0, c1, kept): the pair's entry of the normalised A before and after, and the share that the neighbour keeps of all that
-- others send to it, now that its degree is another. Only that degree is read, so a hub costs no more than any node.
{% macro neighbours(ids, olds, news, normalized) %}
select
    slot, id,
    case when {{ normalized }} and old <> 0 then old / sqrt(degree * sum(abs(old)) over ()) else old end as c0,
    case when {{ normalized }} and new <> 0 then new / sqrt(grown * sum(abs(new)) over ()) else new end as c1,
    case when {{ normalized }} and grown > 0 then sqrt(degree / grown) else 1 end as kept
from (
    select *, greatest(degree - abs(old), 0) + abs(new) as grown
    from (
        select slot, id, old, new, greatest((select degree from {{ own.adjacency }} as lists where lists.id = given.id), abs(old)) as degree
        from unnest({{ ids }}, {{ olds }}, {{ news }}) with ordinality as given (id, old, new, slot)
        {{ fence }}
    ) as looked_up
) as sized
{% endmacro %}

-- LinBP: solves the equations of the node and its neighbours, with all other nodes held. The rows add up to the node's row of
-- the solution: slot 0 is its own right side, and any other what that neighbour would send if the node sent nothing back.
-- They are null if these edges alone would keep the method from converging. Of the echo, only these edges' part counts: the rest
-- stands against the answer of the nodes that are held, which is left out too.
-- Reads the adjacency, the labels, the priors and the solution.
create function {{ own.arrivals }}({{ arguments }}, shares float8 [])
returns table (slot bigint, {{ solved.each('x# float8') }}) language plpgsql stable as $$
#variable_conflict use_column
declare
    normalized boolean := model.settings -> 'normalize';
    echo integer := (model.settings ->> 'method' = 'linbp')::integer;
    couplings float8[] := {{ own.couplings }}(model);
    own_before float8[] := (select vector from {{ own.solution }} where id = own_id);
    {% if carried and has_priors %}
    basis float8[] := model.basis;
    mean float8[] := {{ shared.numbers }}(model.prior_scale -> 'mean');
    unit float8 := (select max(spread) from {{ own.labels }});
    {% endif %}
begin
    return query
    -- The id 0 stands for each node that is new.
    with given as materialized (
        select id, {{ solved.each('sum(x#) as e#') }} from {{ own.right_side }}(model, array_remove(ids || own_id, null) || 0) group by id
    ),

    sent as materialized (
        select
            slot, {{ solved.size('t#') }} ^ 2 as load
            {% for j in solved %}
            , t{{ j }} * (e{{ j }} + kept * (before{{ j }} * (1 + echo * s{{ j }} ^ 2) - e{{ j }} - s{{ j }} * coalesce(own_before[{{ j }}], 0)))
                / (1 + echo * t{{ j }} ^ 2) as x{{ j }},
            t{{ j }} ^ 2 * (1 / (1 + echo * t{{ j }} ^ 2) - echo) as returned{{ j }}
            {% endfor %}
        from (
            select
                slot, kept, {{ solved.each('coalesce(e#, 0) as e#, coalesce(vector[#], e#, 0) as before#') }}
                {% for j in solved %}{% set sign = 'abs' if carried and j in (k, k + 1) else '' %}
                , couplings[{{ j }}] * {{ sign }}(c0) as s{{ j }}, couplings[{{ j }}] * {{ sign }}(c1) as t{{ j }}
                {% endfor %}
            from ({{ neighbours('ids', 'olds', 'news', 'normalized') }}) as neighbours
            left join given on coalesce(neighbours.id, 0) = given.id
            left join lateral (select vector from {{ own.solution }} where id = neighbours.id {{ fence }}) as stored on true
            {{ fence }}
        ) as edges
    )

    select slot, {{ solved.each('case when sum(load) over () < 1 then x# / (1 - sum(returned#) over ()) end') }}
    from (
        select * from sent
        union all
        select
            0, 0
            {% for j in solved %}
            , coalesce({% if j > k + 1 %}unit * ({{ classes.sum('(shares[#] - mean[#]) * basis[#][' ~ (j - k - 1) ~ ']') }}){% else %}e{{ j }}{% endif %}, 0), 0
            {% endfor %}
        from (select) as one left join given on id = coalesce(own_id, 0)
    ) as parts;
end
$$;

-- SBP, and LinBP beyond the nodes that its solver resolved: the neighbours on the lowest level, as add_up in kernels/levels.sql takes them.
-- No other neighbour is on a shortest path to one of these, so this is exact. Reads the adjacency and the beliefs.
create function {{ own.parents }}({{ arguments }})
returns table (slot bigint, target integer, weight float8, exponent bigint, size float8, {{ components.each('x# float8') }})
language plpgsql stable as $$
#variable_conflict use_column
declare
    normalized boolean := model.settings -> 'normalize';
    basis float8[] := model.basis;
begin
    return query
    select slot, geodesic + 1, weight, exponent, {{ components.size('x#') }}, {{ components.each('x#') }}
    from (
        select
            slot, geodesic, min(geodesic) over () as lowest, exponent, c1 * case when geodesic > 0 then kept else 1 end as weight
            {% for j in components %}, {{ component('vector[#]', 'basis', j) }} as x{{ j }}{% endfor %}
        from ({{ neighbours('ids', 'olds', 'news', 'normalized') }}) as neighbours
        cross join lateral (select * from {{ own.beliefs }} where id = neighbours.id {{ fence }}) as stored
        where c1 <> 0
    ) as reached
    where geodesic = lowest;
end
$$;
