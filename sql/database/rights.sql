-- After "permission denied" for an object of some kind and name: the GRANT that the role lacks.
-- With no kind, it was refused temporary tables. The role is the current one, unless another read for it.

-- name: missing
select case
    when {{ kind }} is null then format('GRANT TEMPORARY ON DATABASE %I TO %I', current_database(), asker)
    when {{ kind }} = 'database' then format(
        'CREATE SCHEMA %1$I; GRANT USAGE, CREATE ON SCHEMA %1$I TO %2$I', {{ own_schema }}::text, asker
    )
    when {{ kind }} = 'schema' then format(
        'GRANT %s ON SCHEMA %I TO %I',
        case when {{ object }} = {{ own_schema }} and {{ writing }} then 'USAGE, CREATE' else 'USAGE' end,
        {{ object }}::text, asker
    )
    else (
        select string_agg(distinct case
            when nspname <> {{ own_schema }} then format('GRANT SELECT ON %I.%I TO %I', nspname, relname, asker)
            when {{ writing }} and pg_has_role(asker, relowner, 'usage')
                then format('GRANT ALL ON %I.%I TO %s', nspname, relname, relowner::regrole)
            when {{ writing }} and relname ~ '.__' then format('GRANT %s TO %I', relowner::regrole, asker)
            when {{ writing }} then format('GRANT USAGE, CREATE ON SCHEMA %I TO %I', nspname, asker)
            else format('GRANT SELECT ON ALL TABLES IN SCHEMA %I TO %I', nspname, asker)
        end, '; or ')
        from pg_class as relation
        inner join pg_namespace as namespace on relation.relnamespace = namespace.oid
        where
            relname = {{ object }}
            and (nspname = {{ own_schema }} or not has_table_privilege(asker, relation.oid, 'select'))
    )
end as statement
from coalesce({{ role }}::name, current_user) as asker;
