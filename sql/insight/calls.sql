-- What the runner calls to explain a result.

-- name: node
select
    nodes.id, nodes.node, labels.label, beliefs.geodesic, beliefs.top,
    (select max(confidence) from {{ view.top }} where node = {{ node }}::{{ key_type }}) as confidence
from {{ own.nodes }} as nodes
left join {{ own.beliefs }} as beliefs on nodes.id = beliefs.id
left join {{ own.labels }} as labels on nodes.id = labels.id
where nodes.node = {{ node }}::{{ key_type }};

-- name: explain
-- The largest parts of each kind, and one more row that sums the rest.
with ranked as (
    select parts.*, row_number() over (partition by part order by abs(amount) desc, route) as place
    from {{ models }} as model, {{ own.explain }}(model, {{ id }}, {{ place }}, {{ most_paths }}) as parts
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
    (select top from {{ own.beliefs }} where id = kept.route[1]) as top
from kept
order by kept.place;

-- name: distances
select * from {{ own.distances }}();

-- name: class_sizes
select case when cardinality(top) = 1 then top[1] else 0 end as place, count(*) as nodes
from {{ own.beliefs }}
group by 1;
