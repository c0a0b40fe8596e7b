-- Shared functions: the types that a model gives to what it reads.

-- Integers, numeric, uuid, inet, varchar and citext are kept, also under a domain. Any other becomes text.
create or replace function {{ shared.key_type }}(given oid) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
    with recursive bases as (
        select typname, typnamespace, typbasetype from pg_type where oid = given
        union all
        select base.typname, base.typnamespace, base.typbasetype
        from bases inner join pg_type as base on bases.typbasetype = base.oid
    )

    select case
        when typname = 'citext' then typnamespace::regnamespace || '.citext'
        when typnamespace = 'pg_catalog'::regnamespace
            and typname in ('int2', 'int4', 'int8', 'numeric', 'uuid', 'inet', 'varchar') then typname::text
        else 'text'
    end
    from bases
    where typbasetype = 0;
$$;

-- A collation is kept only if it calls unlike texts equal. The others differ in order alone.
create or replace function {{ shared.key_collation }}(given oid) returns text
language sql stable set search_path = pg_catalog, pg_temp as $$
    select format('%s.%I', collnamespace::regnamespace, collname)
    from pg_collation
    where oid = given and not collisdeterministic;
$$;

-- A JSON array of numbers, of any depth.
create or replace function {{ shared.numbers }}(given jsonb) returns float8 []
language plpgsql immutable set search_path = pg_catalog, pg_temp as $$
begin
    return translate(nullif(given, 'null')::text, '[]', '{}')::float8[];
end
$$;
