-- What the runner calls when the rules for alerts change, or the nodes and classes that they are about.

-- name: apply
-- To these nodes, or with null to all.
select {{ own.raise_alerts }}(model, {{ ids }}::integer [], {{ update_id }}) as raised
from {{ models }} as model
where model.name = {{ name }};

-- name: forget_other_classes
delete from {{ own.watchlist }} where place <> all({{ places }}::integer []);

-- name: remember
-- A run may number the nodes and classes anew, so what the rules last saw is put aside under their names.
create temporary table dbbp_listed as
select
    nodes.node::text collate "default" as node, ({{ class_names }}::text [])[place] as class, score,
    array(select top from {{ own.leaders }} as held where (held.id, held.place) = (listed.id, listed.place)) as tops
from {{ own.watchlist }} as listed
inner join {{ own.nodes }} as nodes using (id);

-- name: recall
delete from {{ own.watchlist }};
delete from {{ own.leaders }};
analyze pg_temp.dbbp_listed;

with renumbered as materialized (
    select nodes.id, array_position({{ class_names }}::text [], class) as place, score, tops
    from pg_temp.dbbp_listed as listed
    inner join {{ own.nodes }} as nodes on listed.node = nodes.node::text collate "default"
    where class = any({{ class_names }}::text [])
),

relisted as (insert into {{ own.watchlist }} (id, place, score) select id, place, score from renumbered)

insert into {{ own.leaders }} (place, top, id) select place, unnest(tops), id from renumbered;
drop table pg_temp.dbbp_listed;
