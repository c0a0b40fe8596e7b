-- What the SQL engine calls, and the methods to settle ε.

-- name: solve
select solved.* from {{ models }} as model, {{ own.solve }}(model, {{ warm }}, {{ update_id }}) as solved
where model.name = {{ name }};

-- name: spectral_radius
select * from {{ own.spectral_radius }}({{ normalized }}, {{ t }}{{ ', signed => true' if signed else '' }}
    {{- ', upper_only => true' if upper_only else '' }});

-- name: is_bipartite
select {{ own.is_bipartite }}({{ most_components }}) as is_bipartite;

-- name: norms
select * from {{ own.norms }}({{ normalized }});

-- name: weight_range
select min(weight) as lowest, max(weight) as highest
from (
    select coalesce(weight, 1) / sqrt(volumes[id] * volumes[neighbour]) as weight
    from {{ own.volumes }}({{ normalized }}) as volumes, (
        select id, {{ entries }} from {{ own.adjacency }} where {{ normalized }} or weights is not null
        union all
        select id, id as neighbour, 1 from {{ own.adjacency }} where not {{ normalized }} and weights is null and fanout > 0
    ) as entries
) as weights;

-- name: set_headroom
update {{ own.state }} set headroom = {{ headroom }};
delete from {{ own.drift }};

-- name: path_counts
select {{ own.path_counts }}(model, {{ longest }}) as counts from {{ models }} as model where model.name = {{ name }};

-- name: score
select {{ own.score }}(model, null, {{ update_id }}) as scored from {{ models }} as model where model.name = {{ name }};
