-- Finds a model's functions, to drop them with the model or before another version is installed.

-- name: drops
select format('drop function %s', oid::regprocedure) as statement
from pg_proc
where
    pronamespace = to_regnamespace({{ schema | string }})
    and proname ~ ('^_' || {{ name }} || '__[a-z]+(_[a-z]+)*$');
