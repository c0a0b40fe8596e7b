-- What auto learns the relations' multipliers from: a few rounds of normalised LinBP* among the nodes that lie between
-- labels, with multipliers that are not stored. The runner makes these temporary objects in a savepoint that it rolls back.

{% from 'model/merge.sql' import strongest with context %}
{% from 'model/kinds.sql' import shown with context %}
{% from 'model/numbering.sql' import hash_of %}

-- name: judge
-- The nodes that trials are judged on: the labels, and so many nodes without one. Each has a fold, and a turn in any sample.
create temporary table dbbp_judged as
select id, label, hash % {{ fold_count }} + 1 as fold, row_number() over (order by hash, id) as turn
from (
    select id, {{ strongest('labels') }} as label, {{ hash_of('node', fold_seed) }} as hash
    from {{ own.labels }} as labels inner join {{ own.nodes }} using (id)
    where {{ strongest('labels') }} is not null
    union all
    (
        select id, null, {{ hash_of('node', fold_seed) }} as hash from {{ own.nodes }} as nodes
        where {{ shown('node') }} is not null and not exists (select 1 from {{ own.labels }} as labels where labels.id = nodes.id)
        order by hash, id
        limit {{ others }}
    )
) as hashed;

-- name: start
-- The rings around those nodes. ties counts a node's neighbours in the ring before.
create temporary table dbbp_rings as select id, 0 as ring, 0::bigint as ties from pg_temp.dbbp_judged;

-- name: analyze
analyze pg_temp.dbbp_rings;

-- name: widen
-- Adds a ring. Gives the number of edges by which those of the ring before meet, directly or at a node of this one.
with reached as materialized (
    select neighbour as id, count(distinct id) as ties
    from (
        select id, unnest(neighbours) as neighbour
        from {{ own.links_of }}(array(select id from pg_temp.dbbp_rings where ring = {{ ring - 1 }}))
        where cardinality(neighbours) <= {{ longest }}
    ) as entries
    group by neighbour
),

placed as materialized (select id, reached.ties, ring from reached left join pg_temp.dbbp_rings using (id)),

added as (insert into pg_temp.dbbp_rings select id, {{ ring }}, ties from placed where ring is null)

select coalesce(sum(ties), 0)::bigint as ties from placed where ring = {{ ring - 1 }} or (ring is null and ties > 1);

-- name: close
-- The region: all rings but the last, and the nodes of that one which join two others. They are numbered anew, by slot.
-- A node keeps the degree in each relation that it has in the whole graph, and only the edges within the region.
{% set whole = fold_count + 1 %}
create temporary table dbbp_slots as
select id, row_number() over (order by id)::integer as slot from pg_temp.dbbp_rings where ring < {{ rings }} or ties > 1;
analyze pg_temp.dbbp_slots, pg_temp.dbbp_judged;

create temporary table dbbp_region as
with lists as (
    select
        links.id,
        array[{% for name in relations %}sum(weight) filter (where relation = {{ loop.index }}){{ comma(loop) }}{% endfor %}] as degrees,
        array_agg(slot order by slot, relation) filter (where slot is not null) as neighbours,
        array_agg(relation order by slot, relation) filter (where slot is not null) as relations,
        array_agg(weight order by slot, relation) filter (where slot is not null) as weights
    from (
        select id, {{ entries }}, unnest(relations) as relation from {{ own.links_of }}(array(select id from pg_temp.dbbp_slots))
    ) as links
    left join pg_temp.dbbp_slots as slots on links.neighbour = slots.id
    group by links.id
)

select * from pg_temp.dbbp_slots left join lists using (id) left join pg_temp.dbbp_judged using (id) order by slot;
create unique index on pg_temp.dbbp_region (slot);

-- One class stands against all others, and all folds go at once: each has a column without its labels. The last column
-- is the whole of readout/carried.sql. Gives each judged node's belief over its whole, and whether it is a member: at
-- most so many that are, and as many of the rest.
create function pg_temp.dbbp_trial(
    multipliers float8 [], class_name text, strength float8, rounds integer, most integer,
    out scores float8 [], out members boolean []
) language plpgsql stable {{ pinned }} as $$
declare
    volumes float8[] := array(
        select coalesce(nullif((select sum(abs(degree * factor)) from unnest(degrees, multipliers) as each (degree, factor)), 0), 1)
        from pg_temp.dbbp_region
        order by slot
    );
    shares float8[] := (
        select array[{{ by_fold.each('case when bool_or(label <> class_name)
            then coalesce(avg((label = class_name)::integer) filter (where fold <> #), 0) else 0 end') }}]
        from pg_temp.dbbp_judged
    );
    explicit float8[] := array(
        select array[
            {{ by_fold.each('case when label is null or fold = # then 0 else (label = class_name)::integer - shares[#] end / sqrt(volumes[slot])') }},
            1 / sqrt(volumes[slot])
        ]
        from pg_temp.dbbp_region
        order by slot
    );
    latest float8[] := explicit;
begin
    for round in 1..rounds loop
        latest := array(
            select array[
                {% for column in range(1, whole + 1) %}
                {{ flushed('explicit[slot][' ~ column ~ '] + strength * coalesce(sum' ~ column ~ ', 0) / volumes[slot]') }}{{ comma(loop) }}
                {% endfor %}
            ]
            from pg_temp.dbbp_region
            cross join lateral (
                select {{ by_fold.each('sum(weight * latest[neighbour][#]) as sum#') }},
                    sum(abs(weight) * latest[neighbour][{{ whole }}]) as sum{{ whole }}
                from (select unnest(neighbours) as neighbour, unnest(weights) * multipliers[unnest(relations)] as weight {{ fence }}) as edges
            ) as sums
            order by slot
        );
    end loop;

    select array_agg(latest[slot][fold] / latest[slot][{{ whole }}]), array_agg(member) into scores, members
    from (
        select *, row_number() over (partition by member order by turn) as place
        from (select slot, fold, turn, (label = class_name) is true as member from pg_temp.dbbp_region where turn is not null) as judged
    ) as counted
    where place <= most;
end
$$;

-- name: trial
select * from pg_temp.dbbp_trial({{ multipliers }}::float8 [], {{ class_name }}, {{ strength }}, {{ rounds }}, {{ most }});
