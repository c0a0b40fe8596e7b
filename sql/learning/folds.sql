-- Holds labels out. The runner does so in a savepoint that it rolls back, so that nothing which
-- runs in between, from the coupling's estimate to the solver, can see a held-out label.

{% from 'model/merge.sql' import strongest with context %}
{% from 'model/kinds.sql' import shown with context %}
{% from 'model/numbering.sql' import hash_of %}

-- name: hold_out
-- Gives the fold's nodes that have one strongest class, at most so many of them; and so many others that have
-- no label, but an edge or a prior.
{% set hash = hash_of('nodes.node', seed) %}
with hashed as (
    select labels.id, {{ hash }} as hash
    from {{ own.labels }} as labels
    inner join {{ own.nodes }} as nodes on labels.id = nodes.id
),

held as (
    delete from {{ own.labels }} as labels
    using hashed
    where labels.id = hashed.id and hashed.hash % {{ folds }} = {{ fold }}
    returning labels.id, {{ strongest('labels') }} as label, hashed.hash
)

select
    coalesce(array_agg(id), '{}') as ids,
    coalesce(array_agg(label), '{}') as labels,
    array(
        select id from {{ own.nodes }} as nodes inner join {{ own.adjacency }} using (id)
        where {{ others }} > 0 and {{ hash }} % {{ folds }} = {{ fold }} and id not in (select id from hashed)
            and {{ shown('node') }} is not null
            and (fanout > 0 or exists (select 1 from {{ own.priors }} as priors where priors.id = nodes.id))
        order by {{ hash }}, id
        limit {{ others }}
    ) as unlabelled
from (select id, label from held where label is not null order by hash, id limit {{ most }}) as sample;

-- name: label_counts
select label, count(*) as nodes
from (select {{ strongest('labels') }} as label from {{ own.labels }} as labels) as named
where label is not null
group by label;

-- name: labelled
select array(select id from {{ own.labels }}) as ids;

-- name: cleared
select count(*) as nodes from {{ own.labels }} where is_cleared;
