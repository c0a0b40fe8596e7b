-- One model's tables. They are part of the stored format: a change here needs a migration.

-- name: create
-- The user's keys, mapped to dense ids so that a vector over all nodes is an array.
create table {{ own.nodes }} (
    id integer not null,
    node {{ key_type }}
);

-- A, a row for every id. weights is null where all of the node's edges weigh 1.
create table {{ own.adjacency }} (
    id integer not null,
    fanout integer not null,
    degree float8 not null,
    neighbours integer [] not null,
    weights float8 []
) with (toast_tuple_target = 8160);

-- Every round reads these arrays, so they are never compressed.
alter table {{ own.adjacency }}
alter column neighbours set storage external,
alter column weights set storage external;

-- E as the user gave it, before centring. label is the one strongest class, if there is one.
create table {{ own.labels }} (
    id integer primary key,
    label text,
    classes text [] not null,
    beliefs float8 [] not null
);

-- B and G, a row per reached node. Its belief is vector * 2 ^ exponent, which no distance can
-- overflow; a vector of zeros has no exponent. top holds the positions of the top classes.
create table {{ own.beliefs }} (
    id integer not null,
    geodesic integer,
    exponent bigint,
    vector float8 [] not null,
    top smallint [] not null
);

-- name: index_graph
-- An index built after the first load costs far less than one maintained during it.
alter table {{ own.nodes }} add primary key (id), add unique (node);
alter table {{ own.adjacency }} add primary key (id);

-- name: index_result
alter table {{ own.beliefs }} add primary key (id);

-- name: empty
-- Unlike truncate, delete blocks no reader and hides no row from an older snapshot.
delete from {{ own.nodes }};
delete from {{ own.adjacency }};
delete from {{ own.labels }};

-- name: analyze_graph
analyze (skip_locked) {{ own.nodes }}, {{ own.adjacency }} (id, neighbours, weights), {{ own.labels }} (id, label);

-- name: analyze_result
analyze (skip_locked) {{ own.beliefs }} (id, geodesic);

-- name: change_key_type
alter table {{ own.nodes }} alter column node type {{ key_type }} using null;

-- name: drop
drop table {{ own.nodes }}, {{ own.adjacency }}, {{ own.labels }}, {{ own.beliefs }};
