-- What the client calls to score a node. The first two need no right but that of the gate.

{% set supposed %}{{ name }}, {{ node }}::text, {{ edges }}::jsonb, {{ prior }}::float8{% endset %}

-- name: score
select class as class_name, score, probability from {{ schema }}.score({{ supposed }});

-- name: explain
select part, node, class as class_name, node_class, known, relation, contribution, share
from {{ schema }}.explain_score({{ supposed }}, {{ class_name }}, {{ most }});
