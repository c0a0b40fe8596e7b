-- What the runner calls.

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

-- name: chebyshev
select walked.*
from {{ models }} as model, {{ own.chebyshev }}(model, {{ normalized }}, {{ radius }}, {{ steps }}, {{ ids }}::integer []) as walked
where model.name = {{ name }};

-- name: try_multipliers
select * from {{ own.try_multipliers }}({{ multipliers }}::float8 [], {{ class_name }}, {{ strength }}, {{ rounds }}, {{ most }});

-- name: update
select {{ own.update }}({{ full_run }}) as report;

-- name: close_update
select {{ own.close_update }}({{ report | json }}) as report;

-- name: score
select {{ own.score }}(model, null, null) as scored from {{ models }} as model where model.name = {{ name }};

-- name: set_bound
select allowed.* from {{ models }} as model, {{ own.set_bound }}(model, {{ sample }}::float8 []) as allowed
where model.name = {{ name }};

-- name: sample_step
select {{ own.sample_step }}({{ nodes }}) as step;

-- name: forget_bound
delete from {{ own.bound }};

-- name: reset_residuals
{% if within %}select {{ own.reset_residuals }}(model) as done from {{ models }} as model where model.name = {{ name }};
{% else %}delete from {{ own.residuals }};{% endif %}

-- name: error_bound
select held.* from {{ models }} as model, {{ own.error_bound }}(model) as held where model.name = {{ name }};

-- name: score_the_rest
-- For an upgrade: format 2 gave no score to a node whose edges all have the multiplier 0.
do $$
declare
    unscored integer[] := array(select id from {{ own.links }} except select id from {{ own.scores }});
    model {{ models }};
begin
    update {{ models }} as stored set revision = revision + 1
    where name = {{ name }} and readout is not null and unscored <> '{}'
    returning stored.* into model;
    if found then
        perform {{ own.score }}(model, unscored, model.revision);
        perform {{ own.raise_alerts }}(model, unscored, model.revision);
    end if;
end
$$;
