-- A model with times keeps all rows that came from files or Python, so that it can be made again as it was at any time.
-- The rows of tables and queries are read from those again.

{% set columns = 'part, one, other, class, amount, at' %}

-- name: create
create temporary table dbbp_history (part text, one text, other text, class text, amount float8, at numeric);

-- name: remember
insert into pg_temp.dbbp_history ({{ columns }})
select {{ part }}, {{ 'source::text, target::text, relation, weight' if is_edges else 'node::text, null, class, belief' }}, at
from {{ table }};

-- name: times
(select at from pg_temp.dbbp_history where part operator(pg_catalog.=) {{ part }})

-- name: store
insert into {{ own.history }} ({{ columns }}) select {{ columns }} from pg_temp.dbbp_history;
drop table pg_temp.dbbp_history;

-- name: has_amounts
select exists(select 1 from {{ own.history }} where part = {{ part }} and amount is not null) as found;

-- name: rows
-- As a query that a run can take for the part. class is an edge's relation, and each class of the priors gets a column.
select
    {% for column, key in keys %}{{ column }}::{{ key.qualified }} as dbbp_{{ column }}, {% endfor %}
    {% for class in scored %}case when class operator(pg_catalog.=) {{ class }} then amount end as {{ class | identifier }},
    {% else %}class, amount,{% endfor %}
    {{ 'at' if in_steps else 'pg_catalog.to_timestamp(at::pg_catalog.float8)' }} as dbbp_time
from {{ own.history }}
where part operator(pg_catalog.=) {{ part }}
