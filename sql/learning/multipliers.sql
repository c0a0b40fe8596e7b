-- What auto learns the relations' multipliers from: a few rounds of normalised LinBP* on the links, with
-- multipliers that are not stored. One class stands against all others, and all folds go at once: each
-- has a column without its labels. The last column is the whole of readout/carried.sql.

{% from 'model/merge.sql' import strongest with context %}
{% from 'kernels/sweep.sql' import round_function with context %}
{% from 'model/kinds.sql' import shown with context %}
{% set whole = trial | length %}

{% call(swept) round_function('trial_round', 'latest float8 [], explicit float8 [], multipliers float8 [],
    volumes float8 [], strength float8', trial, 'sum') %}
select array_agg(array[{{ trial.each(flushed('explicit[id][#] + strength * coalesce(sum#, 0) / volumes[id]')) }}]), 0::float8
from (
    select nodes.id, sums.*
    from (select generate_series(greatest(after, 0) + 1, least(upto, cardinality(volumes))) as id) as nodes
    cross join lateral (
        select {{ trial.each('sum(case when # = ' ~ whole ~ ' then abs(weight) else weight end * latest[neighbour][#]) as sum#') }}
        from (
            select unnest(neighbours) as neighbour, unnest(weights) * multipliers[unnest(relations)] as weight
            from {{ own.links }} as links
            where links.id = nodes.id
            {{ fence }}
        ) as edges
    ) as sums
    {{ fence }}
) as swept
{% endcall %}

-- Each held-out node's belief in the class over its whole, and whether it is a member. At most so many labels
-- of the class are given, and as many of the rest; with labels of one class, nodes without one are the rest.
-- Reads the links, the nodes and the labels.
create function {{ own.try_multipliers }}(
    multipliers float8 [], class_name text, strength float8, rounds integer, most integer,
    out scores float8 [], out members boolean []
) language plpgsql stable {{ keyed(key) }} as $$
declare
    volumes float8[] := array_fill(1::float8, array[(select max(id) from {{ own.nodes }})]);
    explicit float8[] := array_fill(0::float8, array[cardinality(volumes), {{ whole }}]);
    latest float8[];
    ids integer[];
    hashes bigint[];
    shares float8[];
    one record;
begin
    for one in
        select id, (select sum(abs(weight * multipliers[relation])) from unnest(weights, relations) as edges (weight, relation)) as degree
        from {{ own.links }}
    loop
        volumes[one.id] := case when one.degree > 0 then one.degree else 1 end;
    end loop;
    for node in 1..cardinality(volumes) loop
        explicit[node][{{ whole }}] := 1 / sqrt(volumes[node]);
    end loop;

    {% set hash %}hashtextextended(node::text, 1) & 9223372036854775807{% endset %}
    select array_agg(id), array_agg(hash), array_agg(label = class_name) into ids, hashes, members
    from (
        select id, (select {{ hash }} from {{ own.nodes }} where id = labels.id) as hash, {{ strongest('labels') }} as label
        from {{ own.labels }} as labels
    ) as labelled
    where label is not null;
    shares := array(
        select case when false = any(members) then coalesce(avg(member::integer) filter (where hash % {{ whole - 1 }} + 1 <> fold), 0) else 0 end
        from generate_series(1, {{ whole - 1 }}) as fold, unnest(members, hashes) as labelled (member, hash)
        group by fold
        order by fold
    );
    for slot in 1..cardinality(ids) loop
        for fold in 1..{{ whole - 1 }} loop
            continue when hashes[slot] % {{ whole - 1 }} + 1 = fold;
            explicit[ids[slot]][fold] := (members[slot]::integer - shares[fold]) / sqrt(volumes[ids[slot]]);
        end loop;
    end loop;

    latest := explicit;
    for round in 1..rounds loop
        latest := ({{ own.trial_round }}(latest, explicit, multipliers, volumes, strength, true)).vectors;
    end loop;

    select array_agg(latest[id][hash % {{ whole - 1 }} + 1] / latest[id][{{ whole }}]), array_agg(member) into scores, members
    from (
        select *, row_number() over (partition by member order by hash, id) as turn
        from (
            select * from unnest(ids, hashes, members) as labelled (id, hash, member)
            union all
            (
                select id, {{ hash }}, false from {{ own.nodes }} as nodes
                where true = all(members) and {{ shown('node') }} is not null
                    and not exists (select 1 from {{ own.labels }} as labels where labels.id = nodes.id {{ fence }})
                order by 2, 1
                limit most
            )
        ) as held_out
    ) as counted
    where turn <= most;
end
$$;
