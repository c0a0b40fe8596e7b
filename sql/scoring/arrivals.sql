-- What a supposed node gets from each neighbour. ids, olds and news are those of supposed.sql, and a slot is a place in them.

{% from 'kernels/classes.sql' import component with context %}
{% set k = classes | length %}
-- The second ring is reached through so many neighbours of so few edges, and has no node of more than most_around.
{% set most_ways, most_users, most_around = 8, 4, 32 %}
{% set arguments = 'model ' ~ models ~ ', own_id integer, ids integer [], olds float8 [], news float8 []' %}

-- Rows (slot, id, fanout, degree, c0, c1, kept): the pair's entry of the normalised A before and after, and the share that the neighbour keeps of all that
-- others send to it, now that its degree is another. Only its size is read, so a hub costs no more than any node.
{% macro neighbours(ids, olds, news, normalized) %}
select
    slot, id, fanout, degree,
    case when {{ normalized }} and old <> 0 then old / sqrt(degree * sum(abs(old)) over ()) else old end as c0,
    case when {{ normalized }} and new <> 0 then new / sqrt(grown * sum(abs(new)) over ()) else new end as c1,
    case when {{ normalized }} and grown > 0 then sqrt(degree / grown) else 1 end as kept
from (
    select *, greatest(degree - abs(old), 0) + abs(new) as grown
    from (
        select slot, id, old, new, fanout, greatest(degree, abs(old)) as degree
        from unnest({{ ids }}, {{ olds }}, {{ news }}) with ordinality as given (id, old, new, slot)
        left join lateral (select fanout, degree from {{ own.adjacency }} as lists where lists.id = given.id {{ fence }}) as size on true
        {{ fence }}
    ) as looked_up
) as sized
{% endmacro %}

-- What an entry of A passes on in column j of the solution. The mass and the whole ignore its sign.
{% macro passed(entry, j) %}couplings[{{ j }}] * {{ 'abs' if carried and j in (k, k + 1) else '' }}({{ entry }}){% endmacro %}

-- Rows (neighbour, fanout, degree, c) of the stored node near: each of its neighbours but those inside, with their entry of the normalised A.
{% macro around(normalized, inside) %}(
    select
        neighbour, size.fanout, size.degree,
        coalesce(weight, 1) / case when {{ normalized }} then sqrt(near.degree * size.degree) else 1 end as c
    from (select {{ entries }} from {{ own.lists }}(array[near.id])) as stored
    cross join lateral (select fanout, degree from {{ own.adjacency }} as lists where lists.id = neighbour {{ fence }}) as size
    where neighbour <> all({{ inside }})
){% endmacro %}

-- LinBP: solves the equations of the node and its neighbours, with nearly all other nodes held. The rows add up to the node's row of
-- the solution: slot 0 is its own right side, and any other what that neighbour would send if the node sent nothing back.
-- They are null if these edges alone would keep the method from converging. Of the echo, only these edges' part counts: the rest
-- stands against the answer of the nodes that are held, which is left out too.
-- Without an echo, a second ring answers too. An address that gains a user changes much for whoever had it alone, and that node's
-- own phone and device magnify the change. Each such node is solved for with its neighbours' first answer, apart from the others.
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
    {% set inside = 'array(select id from few_users) || coalesce(own_id, 0)' %}
    return query
    -- The id 0 stands for each node that is new.
    with given as materialized (
        select id, {{ solved.each('sum(x#) as e#') }} from {{ own.right_side }}(model, array_remove(ids || own_id, null) || 0) group by id
    ),

    -- t is what the pair's edge passes on, and alone is the neighbour's value if the node sent it nothing.
    first_ring as materialized (
        select
            slot, id, fanout, degree, c1, kept, {{ solved.each('t#, before#') }}
            {% for j in solved %}
            , e{{ j }} + kept * (before{{ j }} * (1 + echo * s{{ j }} ^ 2) - e{{ j }} - s{{ j }} * coalesce(own_before[{{ j }}], 0)) as alone{{ j }}
            {% endfor %}
        from (
            select
                neighbours.*, {{ solved.each('coalesce(e#, 0) as e#, coalesce(vector[#], e#, 0) as before#') }}
                {% for j in solved %}, {{ passed('c0', j) }} as s{{ j }}, {{ passed('c1', j) }} as t{{ j }}{% endfor %}
            from ({{ neighbours('ids', 'olds', 'news', 'normalized') }}) as neighbours
            left join given on coalesce(neighbours.id, 0) = given.id
            left join lateral (select vector from {{ own.solution }} where id = neighbours.id {{ fence }}) as stored on true
            {{ fence }}
        ) as edges
    ),

    few_users as materialized (
        select * from first_ring where echo = 0 and fanout <= {{ most_users }} order by abs(c1) desc, slot asc limit {{ most_ways }}
    ),

    -- A row for each way to a node of the second ring: what passes along it, how much it moves that node, and what returns to it.
    detours as materialized (
        select
            slot, further.neighbour as id, further.degree, (kept * c) ^ 2 as back
            {% for j in solved %}
            , t{{ j }} * kept * {{ passed('c', j) }} as through{{ j }}, {{ passed('c', j) }} * (kept * alone{{ j }} - before{{ j }}) as moved{{ j }}
            {% endfor %}
        from few_users as near
        cross join lateral {{ around('normalized', inside) }} as further
        where further.fanout <= {{ most_around }}
    ),

    -- If that node is a neighbour as well, their edge is one more way.
    ways as materialized (
        select *, false as is_direct from detours
        union all
        select slot, id, degree, 0, {{ solved.each('t#, alone# - before#') }}, true from first_ring where id in (select id from detours)
    ),

    second_ring as (
        select id, {{ solved.each('through#, moved#, 1 / greatest(1 - couplings[#] ^ 2 * (back + others), 1e-3) as gain#') }}
        from (
            select id, max(degree) as degree, sum(back) as back, {{ solved.each('sum(through#) as through#, sum(moved#) as moved#') }}
            from ways
            group by id
        ) as near
        cross join lateral (select coalesce(sum(c * c), 0) as others from {{ around('normalized', inside) }} as further) as answers
    ),

    sent as (
        select
            slot, {{ solved.size('t#') }} ^ 2 as load
            {% for j in solved %}
            , t{{ j }} * case when is_direct then before{{ j }} else alone{{ j }} end / (1 + echo * t{{ j }} ^ 2) + coalesce(further.x{{ j }}, 0) as x{{ j }},
            case when is_direct then 0 else t{{ j }} ^ 2 * (1 / (1 + echo * t{{ j }} ^ 2) - echo) end + coalesce(further.returned{{ j }}, 0) as returned{{ j }}
            {% endfor %}
        from first_ring
        left join (
            select
                slot, bool_or(is_direct) as is_direct,
                {{ solved.each('sum(ways.through# * gain# * ring.moved#) as x#, sum(ways.through# * gain# * ring.through#) as returned#') }}
            from ways inner join second_ring as ring using (id)
            group by slot
        ) as further using (slot)
    )

    select slot, {{ solved.each('case when greatest(sum(load) over (), sum(returned#) over ()) < 1 then x# / (1 - sum(returned#) over ()) end') }}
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
