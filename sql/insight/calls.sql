-- What the runner calls to explain a result.

-- name: node
select
    nodes.id, nodes.node, labels.label, beliefs.top as belief_top,
    {% if readout.decides %}(select top from {{ own.scores }} where id = nodes.id){% else %}beliefs.top{% endif %} as top,
    (select max(confidence) from {{ view.top }} where node = {{ node }}::{{ key_type }}) as confidence
from {{ own.nodes }} as nodes
left join {{ own.beliefs }} as beliefs on nodes.id = beliefs.id
left join {{ own.labels }} as labels on nodes.id = labels.id
where nodes.node = {{ node }}::{{ key_type }};

-- name: explain
-- The largest parts of each kind, and one more row that sums the rest.
with ranked as (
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
    (select top from {{ own.scores if readout.decides else own.beliefs }} where id = kept.route[1]) as top
from kept
order by kept.place;

-- name: distances
select * from {{ own.distances }}();

-- name: scores
select score[{{ place }}] as score, probability[{{ place }}] as probability from {{ own.scores }} where id = {{ id }};
