-- What the runner calls for SBP.

-- name: solve
select {{ own.sbp }}(model) as rounds, null as residual, true as converged
from {{ models }} as model where model.name = {{ name }};
