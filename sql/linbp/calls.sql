-- What the runner calls for LinBP and its bounds.

-- name: solve
select solved.*
from {{ models }} as model, {{ own.linbp }}(model, warm => false) as solved
where model.name = {{ name }};

-- name: spectral_radius
select * from {{ own.spectral_radius }}({{ normalized }}, {{ t }});

-- name: norms
select * from {{ own.norms }}({{ normalized }});

-- name: set_headroom
update {{ own.state }} set headroom = {{ headroom }};
delete from {{ own.drift }};
