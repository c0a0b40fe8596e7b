-- Scores the beliefs against the true classes in the staging table. Reads the result.

{% from 'kernels/classes.sql' import unscaled with context %}
{% from 'graph/merge.sql' import merge_labels, strongest with context %}

{% set judged %}
select
    array_position((select classes from {{ models }} where name = {{ name }}), truth.class) as truth,
    truth.node, beliefs.vector, beliefs.exponent, beliefs.top
from pg_temp.dbbp_truth as truth
left join {{ own.beliefs }} as beliefs on truth.id = beliefs.id
{% endset %}

-- name: create
create temporary table dbbp_truth (id integer, node {{ key.column }}, class text);

-- name: from_labels
insert into pg_temp.dbbp_truth
select labels.id, nodes.node, {{ strongest('labels') }}
from {{ own.labels }} as labels
inner join {{ own.nodes }} as nodes on labels.id = nodes.id
where {{ strongest('labels') }} is not null;

-- name: keep_held_out
delete from pg_temp.dbbp_truth as truth
where exists (select 1 from {{ own.labels }} as labels where labels.id = truth.id);
analyze pg_temp.dbbp_truth;

-- name: from_staged
-- A node that the model was told about proves nothing, so it is left out.
with given as (
    select merged.node, {{ strongest('merged') }} as label, nodes.id, labels.id is not null as told
    from ({{ merge_labels('pg_temp.dbbp_labels') }}) as merged
    left join {{ own.nodes }} as nodes on merged.node = nodes.node
    left join {{ own.labels }} as labels on nodes.id = labels.id
    where {{ strongest('merged') }} is not null
),

kept as (insert into pg_temp.dbbp_truth select id, node, label from given where id is not null and not told)

select count(*) filter (where id is null) as unknown, count(*) filter (where told) as told from given;

-- name: confusion
-- A tie counts in equal shares. guess is null for a node without a class.
select judged.truth, guesses.guess, sum(1::float8 / coalesce(cardinality(judged.top), 1)) as nodes
from ({{ judged }}) as judged
left join lateral (select unnest(judged.top) as guess) as guesses on true
group by 1, 2;

-- name: pairs
-- For each class, the pairs of a member and another node, and in how many the member has the higher
-- belief in it (Mann and Whitney). Equal beliefs count half.
select place, sum(members * (below + others / 2.0))::float8 as ordered, (sum(members) * sum(others))::float8 as pairs
from (
    select place, members, others, sum(others) over (partition by place order by belief) - others as below
    from (
        select
            entries.place,
            coalesce({{ unscaled('beliefs.vector[entries.place]', 'beliefs.exponent') }}, 0) as belief,
            count(*) filter (where beliefs.truth = entries.place) as members,
            count(*) filter (where beliefs.truth <> entries.place) as others
        from ({{ judged }}) as beliefs, generate_series(1, {{ classes | length }}) as entries (place)
        group by 1, 2
    ) as by_belief
) as counted
group by place;

-- name: contradicted
-- The labels whose class the other labels put furthest below the top class.
select
    node, truth, top,
    {{ unscaled('(beliefs.vector[beliefs.top[1]] - beliefs.vector[beliefs.truth])', 'beliefs.exponent') }} as gap
from ({{ judged }}) as beliefs
where truth <> all(top)
order by gap desc, node
limit {{ most }};

-- name: compare
-- Section 7: the top beliefs that two models share. Keys of different types meet as text.
select
    count(ours.class) as ours,
    count(theirs.class) as theirs,
    count(*) filter (where ours.class = theirs.class) as shared
from (select node::text collate "default", class from {{ view.top }} where class is not null) as ours
full join (select node::text collate "default", class from {{ other.top }} where class is not null) as theirs
    on ours.node = theirs.node and ours.class = theirs.class;
