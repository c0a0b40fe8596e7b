-- What the runner calls to choose a model's settings.

-- name: path_counts
select counted.*
from {{ models }} as model, {{ own.path_counts }}(model, {{ longest }}) as counted
where model.name = {{ name }};

-- name: chebyshev
select walked.*
from {{ models }} as model,
    {{ own.chebyshev }}(model, {{ normalized }}, {{ radius }}, {{ steps }}, {{ ids }}::integer []) as walked
where model.name = {{ name }};
