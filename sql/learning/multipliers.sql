-- What auto learns the relations' multipliers from: a few rounds of normalised LinBP* among the nodes that lie between
-- labels, with multipliers that are not stored. The runner makes these objects in a savepoint that it rolls back.

{% from 'model/merge.sql' import strongest with context %}
{% from 'model/kinds.sql' import shown with context %}
{% from 'model/numbering.sql' import hash_of %}

-- name: judge
-- The nodes that trials are judged on: the labels, and so many nodes without one. Each has a fold, and a turn in any sample.
create table {{ scratch.judged }} as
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
create table {{ scratch.rings }} as select id, 0 as ring, 0::bigint as ties from {{ scratch.judged }};

-- name: analyze
analyze {{ scratch.rings }};

-- name: widen
-- Adds a ring. Gives the number of edges by which those of the ring before meet, directly or at a node of this one.
with reached as materialized (
    select neighbour as id, count(distinct id) as ties
    from (
        select id, unnest(neighbours) as neighbour
        from {{ own.links_of }}(array(select id from {{ scratch.rings }} where ring = {{ ring - 1 }}))
        where cardinality(neighbours) <= {{ longest }}
    ) as entries
    group by neighbour
),

placed as materialized (select id, reached.ties, ring from reached left join {{ scratch.rings }} using (id)),

added as (insert into {{ scratch.rings }} select id, {{ ring }}, ties from placed where ring is null)

select coalesce(sum(ties), 0)::bigint as ties from placed where ring = {{ ring - 1 }} or (ring is null and ties > 1);

-- name: close
-- The region: all rings but the last, and the nodes of that one which join two others. They are numbered anew, by slot.
-- A node keeps the degree in each relation that it has in the whole graph, and only the edges within the region.
{% set whole = fold_count + 1 %}
create table {{ scratch.slots }} as
select id, row_number() over (order by id)::integer as slot from {{ scratch.rings }} where ring < {{ rings }} or ties > 1;
analyze {{ scratch.slots }}, {{ scratch.judged }};

create table {{ scratch.region }} as
with lists as (
    select
        links.id,
        array[{% for name in relations %}sum(weight) filter (where relation = {{ loop.index }}){{ comma(loop) }}{% endfor %}] as degrees,
        array_agg(slot order by slot, relation) filter (where slot is not null) as neighbours,
        array_agg(relation order by slot, relation) filter (where slot is not null) as relations,
        array_agg(weight order by slot, relation) filter (where slot is not null) as weights
    from (
        select id, {{ entries }}, unnest(relations) as relation from {{ own.links_of }}(array(select id from {{ scratch.slots }}))
    ) as links
    left join {{ scratch.slots }} as slots on links.neighbour = slots.id
    group by links.id
)

select * from {{ scratch.slots }} left join lists using (id) left join {{ scratch.judged }} using (id) order by slot;
create unique index on {{ scratch.region }} (slot);

-- One class stands against all others, and all folds go at once: each has a column without its labels. The last column
-- is the whole of readout/carried.sql. Gives each judged node's belief over its whole, and whether it is a member: at
-- most so many that are, and as many of the rest.
create function {{ scratch.trial }}(
    multipliers float8 [], class_name text, strength float8, rounds integer, most integer,
    out scores float8 [], out members boolean []
) language plpgsql stable {{ pinned }} as $$
declare
    volumes float8[] := array(
        select coalesce(nullif((select sum(abs(degree * factor)) from unnest(degrees, multipliers) as each (degree, factor)), 0), 1)
        from {{ scratch.region }}
        order by slot
    );
    shares float8[] := (
        select array[{{ by_fold.each('case when bool_or(label <> class_name)
            then coalesce(avg((label = class_name)::integer) filter (where fold <> #), 0) else 0 end') }}]
        from {{ scratch.judged }}
    );
    explicit float8[] := array(
        select array[
            {{ by_fold.each('case when label is null or fold = # then 0 else (label = class_name)::integer - shares[#] end / sqrt(volumes[slot])') }},
            1 / sqrt(volumes[slot])
        ]
        from {{ scratch.region }}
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
            from {{ scratch.region }}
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
        from (select slot, fold, turn, (label = class_name) is true as member from {{ scratch.region }} where turn is not null) as judged
    ) as counted
    where place <= most;
end
$$;

-- name: trial
select * from {{ scratch.trial }}({{ multipliers }}::float8 [], {{ class_name }}, {{ strength }}, {{ rounds }}, {{ most }});
