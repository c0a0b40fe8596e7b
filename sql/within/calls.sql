-- What the memory engine calls to leave a bound as the SQL does, and `info` to show it.

{% from 'within/allowance.sql' import lag, to_belief with context %}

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

-- name: allow_lag
-- For an update that leaves beliefs as they are if they are near enough: what beliefs_within would allow them.
update {{ own.bound }} set moved = 1
returning limits[1] * gain / {{ to_belief }} as allowed, {{ lag }} as lag, degree, resolution;

-- name: error_bound
select held.* from {{ models }} as model, {{ own.error_bound }}(model) as held where model.name = {{ name }};
