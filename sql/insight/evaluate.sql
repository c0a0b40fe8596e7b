-- Scores the beliefs against the true classes in the staging table. Reads the result.

{% from 'kernels/classes.sql' import unscaled with context %}
{% from 'results/scores.sql' import plain_score with context %}
{% from 'model/kinds.sql' import shown with context %}
{% from 'model/merge.sql' import is_unlabelled, merge_labels, strongest with context %}

{% set judged %}
select
    array_position((select classes from {{ models }} where name = {{ name }}), truth.class) as truth,
    truth.node, beliefs.vector, beliefs.exponent, beliefs.geodesic, beliefs.top, scores.score,
    coalesce(scores.top, beliefs.top) as classes
from pg_temp.dbbp_truth as truth
left join {{ own.beliefs }} as beliefs on truth.id = beliefs.id
left join {{ own.scores }} as scores on truth.id = scores.id
{% endset %}

-- name: create
create temporary table dbbp_truth (id integer, node {{ key.column }}, class text);

-- name: from_labels
-- In a model that seeks one class, the others are cleared suspects, and no sample of anything.
insert into pg_temp.dbbp_truth
select labels.id, nodes.node, {{ strongest('labels') }}
from {{ own.labels }} as labels
inner join {{ own.nodes }} as nodes on labels.id = nodes.id
where {{ strongest('labels') }} is not null {% if sought %}and {{ strongest('labels') }} = {{ sought }}{% endif %};

-- name: keep_held_out
delete from pg_temp.dbbp_truth as truth
where exists (select 1 from {{ own.labels }} as labels where labels.id = truth.id);
analyze pg_temp.dbbp_truth;

-- name: from_staged
-- A node that the model was told about proves nothing, so it is left out. overturned counts those that it was told otherwise.
with given as (
    select
        merged.node, {{ strongest('merged') }} as label, nodes.id, not ({{ is_unlabelled('nodes.id') }}) as told,
        (select {{ strongest('labels') }} from {{ own.labels }} as labels where labels.id = nodes.id) as told_as
    from ({{ merge_labels('pg_temp.dbbp_labels') }}) as merged
    left join {{ own.nodes }} as nodes on merged.node = nodes.node
    where {{ strongest('merged') }} is not null
),

kept as (insert into pg_temp.dbbp_truth select id, node, label from given where id is not null and not told)

select
    label, count(*) filter (where id is null) as unknown, count(*) filter (where told) as told,
    count(*) filter (where told and told_as is distinct from label) as overturned
from given
group by label;

-- name: cuts
-- The times by which these shares of a class's labels were known, among those that have a whole horizon after them
-- if most do; and the first and the last time of any label.
with given as (select at, class, max(at) over () as last from pg_temp.dbbp_labels where class <> '' and abs(at) < 1e10),

members as (
    select
        *, min(at) over () as first, at <= last - {{ horizon }}::numeric as is_early,
        avg((at <= last - {{ horizon }}::numeric)::integer) over () as early_share
    from given
    where class = {{ class_name }}
)

select min(first) as first, max(last) as last, percentile_disc({{ shares }}::float8 []) within group (order by at) as times
from members
where (is_early or early_share < 0.5) is not false;

-- name: confusion
-- A tie counts in equal shares. guess is null for a node without a class.
select judged.truth, guesses.guess, sum(1::float8 / coalesce(cardinality(judged.classes), 1)) as nodes
from ({{ judged }}) as judged
left join lateral (select unnest(judged.classes) as guess) as guesses on true
group by 1, 2;

-- name: ranking
-- For each class: its members; the pairs of a member and another node, and in how many the member has the
-- higher score (Mann and Whitney); the sum of the precisions at its members; and the members among as many
-- best nodes as it has members. Equal scores count in equal shares.
select
    place,
    sum(members)::float8 as members,
    (sum(members) * sum(others))::float8 as pairs,
    sum(members * (all_others - others_so_far + others / 2.0))::float8 as ordered,
    sum(members * members_so_far / (members_so_far + others_so_far))::float8 as precisions,
    sum(members * greatest(0, least(1, 1 + (all_members - members_so_far - others_so_far) / (members + others))))::float8
        as hits
from (
    select
        place, members, others,
        sum(members) over falling as members_so_far, sum(others) over falling as others_so_far,
        sum(members) over (partition by place) as all_members, sum(others) over (partition by place) as all_others
    from (
        select
            entries.place, coalesce(judged.score[entries.place], {{ plain_score('judged', 'entries.place') }}) as score,
            count(*) filter (where judged.truth = entries.place) as members,
            count(*) filter (where judged.truth <> entries.place) as others
        from ({{ judged }}) as judged, generate_series(1, {{ classes | length }}) as entries (place)
        group by 1, 2
    ) as by_score
    window falling as (partition by place order by score desc)
) as counted
group by place;

-- name: unflag
update pg_temp.dbbp_labels
set class = case when lower(class collate "C") = any({{ unlabelled }}::text []) then {{ rest }} else {{ class_name }} end
where class <> '';

-- name: leave_out
delete from pg_temp.dbbp_labels where lower(class collate "C") = any({{ unlabelled }}::text []);

-- name: lump
-- With labels of one class, all other classes of the truth are one.
update pg_temp.dbbp_labels set class = {{ rest }} where class not in ('', {{ class_name }});

-- name: contradicted
-- The labels whose class the other labels put furthest below the top class.
select
    {{ shown('node') }} as node, truth, top,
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
