-- In a real schema most nodes are leaves: a phone or an address that nobody shares. Under LinBP*, a leaf's belief is its
-- own residual plus a multiple of its one neighbour's, so its equation can be solved into that neighbour's, exactly. Conjugate
-- gradients then work on the rest, the core, which has fewer nodes and needs fewer rounds.
--
-- With h the sum of weight² / volume over a node's leaves, its equation times its volume is (volume - λ² h) x - λ A x = r.
-- The first factor, at the strongest λ, takes the place of the volume.

{% from 'kernels/sweep.sql' import mass_columns, round_function, sized with context %}

-- The core, or nulls if that would save little. ids are its nodes, and slots has each node's place among them, or 0. volumes,
-- hanging (which is h) and residuals are by slot. By id, parents and weights have each leaf's edge. Reads the adjacency.
create function {{ own.core_of }}(
    model {{ models }}, inout volumes float8 [], inout residuals float8 [],
    out ids integer [], out slots integer [], out hanging float8 [], out parents integer [], out weights float8 []
) language plpgsql stable {{ pinned }} as $$
declare
    couplings float8[] := {{ own.couplings }}(model);
    strongest float8 := (select max(abs(coupling)) from unnest(couplings) as coupling);
    fanouts integer[];
    leaves integer[];
    leaf record;
begin
    if {{ own.is_large }}(model) and model.settings ->> 'method' = 'linbp-star' and model.edges > 0 then
        fanouts := array(select fanout from {{ own.adjacency }} order by id);
        leaves := array_positions(fanouts, 1);
    end if;
    if (cardinality(leaves) >= {{ leaf_share }} * cardinality(fanouts)) is not true then
        volumes := null;
        residuals := null;
        return;
    end if;

    parents := array_fill(0, array[cardinality(fanouts)]);
    weights := array_fill(0::float8, array[cardinality(fanouts)]);
    hanging := weights;
    for leaf in
        select id, neighbours[1] as parent, coalesce(lists.weights[1], 1) as weight
        from {{ own.lists }}(leaves) as lists
        where fanouts[neighbours[1]] > 1
    loop
        parents[leaf.id] := leaf.parent;
        weights[leaf.id] := leaf.weight;
        hanging[leaf.parent] := hanging[leaf.parent] + leaf.weight * leaf.weight / volumes[leaf.id];
        {{ solved.each('residuals[leaf.parent][#] := residuals[leaf.parent][#]
            + couplings[#] * ' ~ sized('leaf.weight', mass_columns) ~ ' * residuals[leaf.id][#] / volumes[leaf.parent];', '\n') }}
    end loop;

    select
        array_agg(id), array_agg(hanging[id]), array_agg(volume),
        array_agg(array[{{ solved.each(flushed('residuals[id][#] * volumes[id] / volume')) }}])
    into ids, hanging, volumes, residuals
    from (
        select id, greatest(volumes[id] - strongest * strongest * hanging[id], volumes[id] / 100) as volume
        from {{ series('id', 'cardinality(fanouts)') }}
        where fanouts[id] > 0 and parents[id] = 0
        {{ fence }}
    ) as core;
    slots := array_fill(0, array[cardinality(fanouts)]);
    for slot in 1..cardinality(ids) loop
        slots[ids[slot]] := slot;
    end loop;
end
$$;

-- multiply of rounds.sql, for the core.
{% call(swept) round_function('multiply_core', 'x float8 [], couplings float8 [], hanging float8 [], volumes float8 [],
    ids integer [], slots integer []', solved, 'sum', unsigned=mass_columns, in_core=true) %}
select array_agg(array[{{ solved.each('y#') }}]), sum(scale * ({{ solved.sum('y# * x#') }}))
from (
    select *, {{ solved.each(flushed('(volume * x# - couplings[#] * (sum# + couplings[#] * held * x#)) / scale') ~ ' as y#') }}
    from (
        select *, hanging[slots[id]] as held, volumes[slots[id]] as scale, {{ solved.each('x[slots[id]][#] as x#') }}
        from {{ swept }}
        {{ fence }}
    ) as given
    {{ fence }}
) as multiplied
{% endcall %}

-- From the core back to all nodes: the beliefs once the core has had these corrections, and the residuals that are then
-- left. The first three arrays are by id, as they were before the core was found. Reads no table.
create function {{ own.with_leaves }}(
    beliefs float8 [], residuals float8 [], volumes float8 [], couplings float8 [], slots integer [], parents integer [],
    weights float8 [], core_volumes float8 [], corrections float8 [], left_over float8 []
) returns table (new_beliefs float8 [], new_residuals float8 []) language sql immutable {{ pinned }} as $$
    select
        array_agg(array[{{ solved.each('beliefs[id][#] + coalesce(corrections[slot][#], residuals[id][#] + coalesce('
            ~ flushed('couplings[#] * ' ~ sized('weight', mass_columns) ~ ' * corrections[above][#]') ~ ', 0))') }}]),
        array_agg(array[{{ solved.each('coalesce(left_over[slot][#] * core_volumes[slot] / volumes[id], 0)') }}])
    from (
        select id, slots[id] as slot, slots[parents[id]] as above, weights[id] / volumes[id] as weight
        from {{ series('id', 'cardinality(volumes)') }}
        {{ fence }}
    ) as placed
$$;
