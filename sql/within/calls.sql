-- What the memory engine calls to leave a bound as the SQL does, and `info` to show it.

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
