-- From format 2 to format 3. Once released, this file is never edited.

-- Whoever could use the one table can use the others.
{% macro same_rights(table, others) %}
do $$
declare
    given record;
begin
    for given in select acl.* from pg_class, aclexplode(relacl) as acl where oid = {{ table | string }}::regclass and grantee <> relowner loop
        execute format(
            'grant %s on %s to %s', given.privilege_type, {{ others | join(', ') | string }},
            case when given.grantee = 0 then 'public' else given.grantee::regrole::text end
        );
    end loop;
end
$$;
{% endmacro %}

-- name: shared
{{ same_rights(jobs, [shared.service]) }}

-- A comparison that was set aside for one of its rows gets another turn.
update {{ queue }} set reason = null where kind = 'source_refresh' and reason is not null;

drop index {{ shared.queue_set_aside }};
create index _queue_set_aside on {{ queue }} (model, hashtext(coalesce(least(node, other) || greatest(node, other), '')))
where reason is not null;
create index _queue_comparisons on {{ queue }} (model) where kind = 'source_refresh' and reason is null;

-- name: model
create table {{ own.leaders }} (id integer, place integer, top integer, primary key (id, place, top));
insert into {{ own.leaders }} (id, place, top)
select best.*, rules.top
from {{ models }} as model
cross join jsonb_to_recordset(model.alerts) as rules (class_name text, top integer)
cross join lateral (
    select id, place from {{ own.watchlist }}
    where place = array_position(model.classes, rules.class_name)
    order by score desc, id asc
    limit coalesce(rules.top, 0)
) as best
where model.name = {{ name }};

create unlogged table {{ own.pending }} (
    batch bigint not null default txid_current(),
    turn bigint not null,
    kind text not null,
    node {{ key.column }} not null,
    other {{ key.column }} not null,
    relation text,
    weight float8,
    classes text [],
    beliefs float8 [],
    primary key (batch, turn)
);
create index on {{ own.pending }} using hash ((array[node, other]));

create table {{ own.conflicts }} (id integer primary key, label text not null);
create table {{ own.history }} (part text not null, one text, other text, class text, amount float8, at numeric);
alter table {{ own.history }} replica identity full;
create table {{ own.expiry }} (at float8 not null, node text not null, other text not null);
alter table {{ own.expiry }} replica identity full;
create index on {{ own.expiry }} (at);
{{ same_rights(own.beliefs, [own.leaders, own.pending, own.conflicts, own.history, own.expiry]) }}

alter table {{ own.labels }} add column is_cleared boolean not null default false;
create index on {{ own.labels }} (id) where is_cleared;
alter table {{ own.batch_edges }} add column at numeric;
alter table {{ own.batch_labels }} add column at numeric, add column is_from_source boolean;
alter table {{ own.batch_priors }} add column at numeric;

alter table {{ own.state }} add column link_edges bigint [], add column link_weights float8 [];
with sizes as materialized (
    select relation, count(*) / 2 as edges, sum(weight) / 2 as weight
    from (select unnest(relations) as relation, unnest(weights) as weight from {{ own.links }}) as entries
    group by relation
)

update {{ own.state }} set (link_edges, link_weights) = (
    select array_agg(coalesce(sizes.edges, 0) order by place), array_agg(coalesce(weight, 0) order by place)
    from {{ models }} as model
    cross join generate_series(1, cardinality(model.relations)) as place
    left join sizes on place = relation
    where model.name = {{ name }}
);
