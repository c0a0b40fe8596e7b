-- Finds a model's functions, to drop them with the model or before another version is installed.
-- Those of its triggers stay until it is no longer watched.

-- name: drops
select format('drop function %s', oid::regprocedure) as statement
from pg_proc
where
    pronamespace = to_regnamespace({{ schema | string }})
    and prorettype <> 'trigger'::regtype
    and proname ~ ('^_' || {{ name }} || '__[a-z]+(_[a-z0-9]+)*$');
