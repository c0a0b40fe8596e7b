-- Rows (kind, id, object, owner, short) of all that a model has. kind is "function", or "table" for any
-- relation; object is the full name, and short the bare one.
{% set objects %}(
    select 'function' as kind, oid as id, oid::regprocedure::text as object, proowner::regrole as owner, proname as short
    from pg_proc
    where pronamespace = to_regnamespace({{ schema | string }})
        and (
            proname ~ ('^_' || {{ name }} || '__(?!off_)[a-z]+(_[a-z0-9]+)*$')
            or (proname in ({{ name }} || '_score', {{ name }} || '_explain') and strpos(prosrc, '_' || {{ name }} || '__') > 0)
        )
    union all
    select 'table', oid, oid::regclass::text, relowner, relname
    from pg_class
    where relnamespace = to_regnamespace({{ schema | string }}) and (
        (relkind = 'r' and relname ~ ('^_' || {{ name }} || '__[a-z]+(_[a-z]+)*$'))
        or (relkind = 'S' and relname = '_' || {{ name }} || '__missed')
        or (relkind = 'v' and relname ~ ('^' || {{ name }} || '_(top|beliefs|geodesic|changes|scores|nodes|alerts)$'))
    )
){% endset %}
