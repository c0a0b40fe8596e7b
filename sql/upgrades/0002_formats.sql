-- From format 1 to format 2. Once released, this file is never edited.

-- name: shared
update {{ models }} set spelling = jsonb_build_object(
    'TimeZone', current_setting('TimeZone'), 'bytea_output', current_setting('bytea_output'),
    'extra_float_digits', '3', 'DateStyle', 'ISO', 'IntervalStyle', 'postgres'
);

-- A model's triggers are replaced when that model is upgraded. Their NOTIFY goes at once.
do $$
declare
    definition text;
begin
    for definition in
        select pg_get_functiondef(oid) from pg_proc
        where pronamespace = to_regnamespace({{ schema | string }})
            and proname ~ '^_.+__watch_(edges|labels)$' and pg_has_role(proowner, 'usage')
    loop
        execute replace(definition, 'notify dbbp;', '');
    end loop;
end
$$;

-- name: model
alter table {{ own.state }} replica identity full;
create table {{ own.priors }} (id integer primary key, classes text [] not null, beliefs float8 [] not null);
create table {{ own.scores }} (id integer primary key, score float8 [], probability float8 [], top smallint [])
with (fillfactor = 48);
alter table {{ own.solution }} set (fillfactor = 48);
alter table {{ own.adjacency }} reset (toast_tuple_target);
create unlogged table {{ own.batch_priors }} (like {{ own.batch_labels }} including all);
alter table {{ own.batch_edges }} add column relation text;
create table {{ own.links }} (
    id integer primary key, neighbours integer [] not null, relations smallint [] not null, weights float8 [] not null
);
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
create unlogged table {{ own.residuals }} (block integer primary key, numbers float8 [] not null)
with (fillfactor = 48, toast_tuple_target = 8160);
create table {{ own.watchlist }} (
    id integer, place integer, score float8 not null, old_score float8, update_id bigint, primary key (id, place)
);
create index on {{ own.watchlist }} (place, score desc, id);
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

-- Whoever could use the model's tables can use the new ones.
do $$
declare
    given record;
begin
    for given in select acl.* from pg_class, aclexplode(relacl) as acl
        where oid = {{ own.beliefs | string }}::regclass and grantee <> relowner
    loop
        execute format(
            'grant %s on %s to %s', given.privilege_type,
            {{ [own.priors, own.scores, own.batch_priors, own.links, own.bound, own.residuals, own.watchlist, own.alerts]
                | join(', ') | string }},
            case when given.grantee = 0 then 'public' else given.grantee::regrole::text end
        );
    end loop;
end
$$;

create sequence {{ own.missed }};
grant select on sequence {{ own.missed }} to public;
do $$ begin
    execute format('alter sequence %s owner to %s', {{ own.missed | string }}, {{ shared.owner }}({{ name }}));
end $$;

update {{ watches }} set functions = array['_' || model || '__watch_' || part] where model = {{ name }};

-- A comparison undoes changes that came by function or batch, so a table gets one only if there is a
-- sign that format 1 has lost track of it. Any other has its fingerprint taken as it is.
update {{ watches }} as watch set fingerprint = {{ shared.fingerprint }}(watch)
where
    model = {{ name }}
    and covered = array(select member::text from {{ shared.family }}(source) order by 1)
    and covered = array(
        select tgrelid::regclass::text from pg_trigger
        where tgfoid = any({{ shared.callees }}(functions[1]))
        group by 1
        having count(*) filter (where tgenabled in ('O', 'A')) = 4
        order by 1
    )
    and not exists (
        select 1 from {{ shared.columns }}(model, part) as used
        where
            (attribute).attcollation not in (0, '"default"'::regcollation)
            or (attribute).attgenerated = 'v'
            or (is_id and loaded_as = 'text' and (attribute).atttypid <> 'text'::regtype)
            or (attribute).attrelid in (select inhrelid from pg_inherits)
    );
