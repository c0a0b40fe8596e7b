-- What the runner calls for SBP.

-- name: solve
select {{ own.sbp }}(model) as levels from {{ models }} as model where model.name = {{ name }};
