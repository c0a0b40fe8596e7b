-- What the runner calls to explain a result.

{% from 'model/kinds.sql' import shown with context %}

-- name: node
select
    nodes.id, nodes.node, labels.label, beliefs.top as belief_top,
    {% if readout.decides %}(select top from {{ own.scores }} where id = nodes.id){% else %}beliefs.top{% endif %} as top,
    (select max(confidence) from {{ view.top }} as winners where winners.node = {{ shown('nodes.node') }}) as confidence
from {{ own.nodes }} as nodes
left join {{ own.beliefs }} as beliefs on nodes.id = beliefs.id
left join {{ own.labels }} as labels on nodes.id = labels.id
where nodes.id = {{ id }};

-- name: explain
-- The largest parts of each kind, and one more row that sums the rest.
-- In a model of several relations, each also gets its share of each neighbour's part.
with ranked as materialized (
    select parts.*, row_number() over (partition by part order by abs(amount) desc, route) as place
    from {{ models }} as model, lateral (
        select * from {{ own.explain }}(model, {{ id }}, {{ place }}, {{ most_paths }})
        where exists (select 1 from {{ own.beliefs }} where id = {{ id }})
        {% if carried and has_priors %}
        union all
        select 'prior', array[id], amount, 0, 0 from {{ own.explain_priors }}(model, {{ id }}, {{ place }})
        {% endif %}
    ) as parts
    where model.name = {{ name }}
),

{% if relations %}
shares as materialized (
    select neighbour, model.relations[relation] as relation,
        weight * model.multipliers[relation] / nullif(sum(weight * model.multipliers[relation]) over (partition by neighbour), 0) as share
    from {{ models }} as model,
        (select {{ entries }}, unnest(relations) as relation from {{ own.links }} where id = {{ id }}) as links
    where model.name = {{ name }}
),
{% endif %}

kept as (
    select
        part,
        case when place <= {{ most }} then route end as route,
        min(place) as place,
        count(*) as nodes,
        sum(amount) as amount,
        max(log_unit) as log_unit,
        max(path_count) as path_count
    from ranked
    group by 1, 2
)

select
    kept.*,
    array(
        select (select node from {{ own.nodes }} as nodes where nodes.id = steps.id)
        from unnest(kept.route) as steps (id)
    ) as keys,
    (select label from {{ own.labels }} where id = kept.route[1]) as label,
    (select top from {{ own.scores if readout.decides else own.beliefs }} where id = kept.route[1]) as top,
    {% if relations %}
    (select string_agg(relation, '|' order by relation) from shares where part = 'neighbour' and neighbour = route[1])
    {% else %}null{% endif %} as relation
from kept
{% if relations %}
union all
select 'relation', null, rank() over (order by abs(sum(amount * share)) desc), count(*), sum(amount * share), max(log_unit),
    0, null, null, null, relation
from ranked inner join shares on part = 'neighbour' and neighbour = route[1]
group by relation
{% endif %}
order by place;

-- name: distances
select * from {{ own.distances }}();

-- name: scores
select score[{{ place }}] as score, probability[{{ place }}] as probability from {{ own.scores }} where id = {{ id }};
