-- One model's tables. They are part of the stored format: a change here needs a step in
-- sql/upgrades/.

{% from 'model/kinds.sql' import shown with context %}

-- name: create
-- The user's keys, mapped to dense ids so that a vector over all nodes is an array.
-- An id whose node has left has no key, until a new node takes it.
create table {{ own.nodes }} (id integer not null, node {{ key.column }});

-- A, a row for every id. weights is null where all of the node's edges weigh 1. degree sums their sizes.
-- A long list must be free to move out of line: in the row, each update of a hub would need an empty page.
create table {{ own.adjacency }} (
    id integer not null,
    fanout integer not null,
    degree float8 not null,
    neighbours integer [] not null,
    weights float8 []
);

-- Every round reads these arrays, so they are never compressed.
alter table {{ own.adjacency }}
alter column neighbours set storage external,
alter column weights set storage external;

-- In a model of several relations, each node's edges before their multipliers; see model/links.sql.
-- relations are positions in the list of the model's row.
create table {{ own.links }} (
    id integer primary key, neighbours integer [] not null, relations smallint [] not null, weights float8 [] not null
);

-- E as the user gave it, before centring. label is the one strongest class, if there is one, and
-- spread is the highest belief less the lowest. is_cleared marks a node that an update gave the other class, in a
-- model whose sources name only one. Their silence does not take that label away.
create table {{ own.labels }} (
    id integer primary key,
    spread float8 not null,
    label text,
    classes text [] not null,
    beliefs float8 [] not null,
    is_cleared boolean not null default false
);
create index on {{ own.labels }} (spread);
create index on {{ own.labels }} (id) where is_cleared;

-- The nodes that have plain labels of several classes, as a|b. Those may cancel in E, but somebody has judged the node.
create table {{ own.conflicts }} (id integer primary key, label text not null);

-- In a model with times, the rows that came from files or Python; see sources/history.sql.
create table {{ own.history }} (part text not null, one text, other text, class text, amount float8, at numeric);
alter table {{ own.history }} replica identity full;

-- Under watch, the pairs to look up once the start of the window has passed these times; see jobs/window.sql.
create table {{ own.expiry }} (at float8 not null, node text not null, other text not null);
alter table {{ own.expiry }} replica identity full;
create index on {{ own.expiry }} (at);

-- B and G, a row per reached node. Its belief is vector * 2 ^ exponent, which no distance can
-- overflow; a vector of zeros has no exponent. top holds the positions of the top classes.
-- For LinBP, geodesic is the distance from the nodes that the solver resolved.
-- Here and in scores and solution, each page keeps room for the next version of its rows; see kernels/store.sql.
create table {{ own.beliefs }} (
    id integer primary key,
    geodesic integer,
    exponent bigint,
    vector float8 [] not null,
    top smallint [] not null
) with (fillfactor = 48);

-- An existing model's scores, as the user gave them.
create table {{ own.priors }} (id integer primary key, classes text [] not null, beliefs float8 [] not null);

-- The read-out of each node, by class. Each column is null if the model's read-out does not give it.
create table {{ own.scores }} (id integer primary key, score float8 [], probability float8 [], top smallint [])
with (fillfactor = 48);

-- What the last full solve found, and updates build on: the mean label that balancing subtracts,
-- the size of the largest label, and a lower bound on 1 - ρ of LinBP's iteration matrix.
-- weighted is false only if every edge weighs 1. The last two have each relation's number of edges, and their weight.
create table {{ own.state }} (
    weighted boolean, centre float8 [], largest_label float8, headroom float8, link_edges bigint [], link_weights float8 []
);
alter table {{ own.state }} replica identity full;  -- or a publication would refuse its updates
insert into {{ own.state }} default values;

-- Counts the changes that a trigger saw and had no right to queue; see watch/writers.sql.
create sequence {{ own.missed }};
grant select on sequence {{ own.missed }} to public;

-- LinBP's fixed point in the eigenbasis, as the solver left it. A missing row is zero.
create table {{ own.solution }} (id integer primary key, vector float8 [] not null) with (fillfactor = 48);

-- The entries of A that differ from what they were when the headroom was found.
create table {{ own.drift }} (
    id integer,
    neighbour integer,
    first_weight float8 not null,
    weight float8 not null,
    primary key (id, neighbour)
);

-- The batch that an update is applying; empty between updates. A temporary table for each update
-- would bloat the catalog. The index on batch steps over the dead rows of earlier ones.
{% for table, columns in (
    (own.batch_edges, 'source ' ~ key.column ~ ', target ' ~ key.column ~ ', weight float8, relation text, at numeric'),
    (own.batch_labels, 'node ' ~ key.column ~ ', class text, belief float8, at numeric, is_from_source boolean'),
    (own.batch_priors, 'node ' ~ key.column ~ ', class text, belief float8, at numeric')
) %}
create unlogged table {{ table }} (
    batch bigint not null default txid_current(), removal boolean not null, line bigint, {{ columns }}
);
create index on {{ table }} (batch);
{% endfor %}

-- The changes that a job has taken from the queue and not yet applied, one for each pair or node; empty between jobs.
-- other is the node again, unless the change is of an edge. Two long ids would not fit in a B-tree. See jobs/take.sql.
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

-- The nodes whose top classes an update changed.
create table {{ own.feed }} (
    change_id bigint generated always as identity primary key,
    update_id bigint not null,
    changed_at timestamptz not null default now(),
    node {{ key.column }} not null,
    old_classes text [] not null,
    new_classes text [] not null
);
create index on {{ own.feed }} (update_id);

-- Under --within, one row: see within/allowance.sql. limits are by column of a solve. median is the median belief
-- that they were made for, and step picks its sample. degree is how far their proof goes. most_volume is
-- how far the largest volume may grow, or without a degree their sum. The rest follows the updates: those two, the sum
-- of all residuals and the lift that comes of it, and how many nodes had moved in all and when the median was last checked.
create table {{ own.bound }} (
    limits float8 [] not null,
    gain float8 not null,
    resolution float8 not null,
    median float8 not null,
    step integer not null,
    degree float8,
    most_volume float8 not null,
    volume float8 not null,
    largest_volume float8 not null,
    totals float8 [] not null,
    lift float8 [] not null,
    moved bigint not null,
    checked bigint not null
);
alter table {{ own.bound }} replica identity full;

-- And the residuals that updates have left; see within/blocks.sql. A large batch rewrites them all, which
-- would flood the log. If a crash or a failover has emptied the table, the next update solves the whole graph.
create unlogged table {{ own.residuals }} (block integer primary key, numbers float8 [] not null)
with (fillfactor = 48, toast_tuple_target = 8160);

-- If the model has rules for alerts, the scores that they are about, and the members of each top; see updates/alerts.sql.
create table {{ own.watchlist }} (
    id integer, place integer, score float8 not null, old_score float8, update_id bigint, primary key (id, place)
);
create index on {{ own.watchlist }} (place, score desc, id);

create table {{ own.leaders }} (id integer, place integer, top integer, primary key (id, place, top));

create table {{ own.alerts }} (
    alert_id bigint generated always as identity primary key,
    update_id bigint not null,
    raised_at timestamptz not null default clock_timestamp(),
    node {{ key.column }} not null,
    class text not null,
    rule text not null,
    event text not null,
    old_score float8,
    new_score float8 not null
);
create index on {{ own.alerts }} (update_id);

-- name: index_graph
-- An index built after the first load costs far less than one maintained during it.
alter table {{ own.nodes }} add primary key (id), add unique (node);
alter table {{ own.adjacency }} add primary key (id);

-- name: index_shown
create unique index if not exists {{ ('_' ~ name ~ '__shown') | identifier }} on {{ own.nodes }} ({{ shown('node') }});
analyze (skip_locked) {{ own.nodes }};

-- name: empty
-- Unlike truncate, delete blocks no reader and hides no row from an older snapshot.
delete from {{ own.nodes }};
delete from {{ own.adjacency }};
delete from {{ own.links }};
delete from {{ own.labels }};
delete from {{ own.priors }};
delete from {{ own.conflicts }};
delete from {{ own.history }};
delete from {{ own.expiry }};

-- name: sizes
select
    (select count(*) from {{ own.nodes }}) as nodes, (select count(*) from {{ own.labels }}) as labels,
    (select count(*) from {{ own.priors }}) as priors;

-- name: measure_lists
-- Once the neighbour lists are written. Gives the number of edges.
with weighted as materialized (select id from {{ own.shards if distributed else own.adjacency }} where weights is not null limit 1),

noted as (update {{ own.state }} set weighted = exists(select 1 from weighted))

select coalesce(sum(fanout), 0) / 2 as edges from {{ own.adjacency }};

-- name: analyze_lists
analyze (skip_locked) {{ own.adjacency }} (id, neighbours);

-- name: analyze_result
analyze (skip_locked) {{ own.beliefs }} (id, geodesic), {{ own.scores }} (id);

-- name: change_key_type
drop index if exists {{ own.shown }};
truncate {{ own.feed }}, {{ own.alerts }};
alter table {{ own.alerts }} alter column node type {{ key.column }} using null;
alter table {{ own.feed }} alter column node type {{ key.column }} using null;
alter table {{ own.nodes }} alter column node type {{ key.column }} using null;
alter table {{ own.batch_labels }} alter column node type {{ key.column }} using null;
alter table {{ own.batch_priors }} alter column node type {{ key.column }} using null;
alter table {{ own.pending }}
alter column node type {{ key.column }} using null,
alter column other type {{ key.column }} using null;
alter table {{ own.batch_edges }}
alter column source type {{ key.column }} using null,
alter column target type {{ key.column }} using null;

-- name: drop
drop table
    {{ own.nodes }}, {{ own.adjacency }}, {{ own.labels }}, {{ own.beliefs }}, {{ own.state }},
    {{ own.solution }}, {{ own.drift }}, {{ own.batch_edges }}, {{ own.batch_labels }}, {{ own.feed }},
    {{ own.priors }}, {{ own.scores }}, {{ own.batch_priors }}, {{ own.links }}, {{ own.conflicts }}, {{ own.history }}, {{ own.expiry }},
    {{ own.bound }}, {{ own.residuals }}, {{ own.watchlist }}, {{ own.leaders }}, {{ own.alerts }}, {{ own.pending }};
drop sequence {{ own.missed }};
drop function if exists {{ view.score }}(text, jsonb, float8), {{ view.explain }}(text, text, integer, boolean, jsonb, float8);
