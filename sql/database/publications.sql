-- A logical subscriber stops at the first row of a table or column that it lacks. So dbbp makes none
-- that a publication would carry, until the user has allowed that publication.

-- name: check
-- With altering, the tables that exist count too. allowed names publications besides those stored.
do {% set body %}
declare
    allowed text[] := {{ allowed }}::text[];
    carriers text[];
begin
    if to_regnamespace({{ schema | string }}) is not null then
        if to_regclass({{ shared.publications | string }}) is not null then
            allowed := allowed || array(select name from {{ shared.publications }});
        end if;
    end if;
    carriers := array(
        select pubname from pg_publication
        where puballtables or {{ altering }} and oid in (
            select prpubid from pg_publication_rel inner join pg_class on prrelid = pg_class.oid
            where relnamespace = to_regnamespace({{ schema | string }})
                and relname ~ '^_(models|queue|watches|schedules|jobs|service|migrations|publications|.+__.+)$'
        )
    );
    if current_setting('server_version_num')::integer >= 150000 then
        carriers := carriers || array(
            select pubname::text from pg_publication inner join pg_publication_namespace on pnpubid = pg_publication.oid
            where pnnspid = to_regnamespace({{ schema | string }})
        );
    end if;
    carriers := array(select unnest(carriers) except select unnest(allowed) order by 1);
    if cardinality(carriers) > 0 then
        raise sqlstate 'DB003' using message = format(
            'the publication %1$I would carry new tables or columns of dbbp''s, and a subscriber that lacks them '
            'stops. Nothing was created. Either have its owner publish named tables only; or use dbbp in '
            'another database, such as the subscriber''s; or, if its subscribers can take or ignore dbbp''s '
            'tables, run `dbbp migrate --allow-publication %2$s` once', carriers[1], carriers[1]
        );
    end if;
end
{% endset %}{{ body | string }};

-- name: allow
insert into {{ shared.publications }} (name) select unnest({{ allowed }}::text []) on conflict do nothing;

-- name: unknown
select unnest({{ allowed }}::text []) as name except select pubname from pg_publication;
