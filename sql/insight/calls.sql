-- What the runner calls to explain a result.

{% from 'model/kinds.sql' import shown with context %}
{% from 'model/merge.sql' import label_of with context %}
{% from 'results/scores.sql' import tie_score, usual with context %}
{% from 'results/parts.sql' import parts with context %}

-- name: node
select
    nodes.id, nodes.node, {{ label_of('nodes.id', 'labels.label') }} as label, beliefs.top as belief_top,
    {% if readout.decides %}(select top from {{ own.scores }} where id = nodes.id){% else %}beliefs.top{% endif %} as top,
    (select max(confidence) from {{ view.top }} as winners where winners.node = {{ shown('nodes.node') }}) as confidence
from {{ own.nodes }} as nodes
left join {{ own.beliefs }} as beliefs on nodes.id = beliefs.id
left join {{ own.labels }} as labels on nodes.id = labels.id
where nodes.id = {{ id }};

-- name: explain
-- A standby may have an older release's functions, which take no choice of solving the whole graph.
{% set top %}(select top from {{ own.scores if readout.decides else own.beliefs }} where id = kept.route[1]){% endset %}
{% set choice %}{% if whole is not none %}, {{ whole }}{% endif %}{% endset %}
{{ parts(id, place, most, most_paths, choice, top) }}
order by place;

-- name: leaves
select id from {{ own.adjacency }} where id = any({{ ids }}::integer []) and fanout = 1;

-- name: distances
select * from {{ own.distances }}();

-- name: scores
select score[{{ place }}] as score, probability[{{ place }}] as probability from {{ own.scores }} where id = {{ id }};

-- name: tie_score
select {{ tie_score(id, 'beliefs') }} as score
from {{ usual() }} left join {{ own.beliefs }} as beliefs on beliefs.id = {{ id }}
where usual.place = {{ place }};
