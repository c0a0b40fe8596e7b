-- What the runner calls for standard BP.

-- name: solve
select solved.* from {{ models }} as model, {{ own.bp }}(model) as solved where model.name = {{ name }};

-- name: heaviest
select max(strength) as weight from {{ own.entries }}({{ normalized }}) as edges, unnest(edges.strengths) as strength;
