-- Drops a model's functions, with the model or before another version is installed.
-- Those of its triggers have a life of their own; see watch/triggers.sql.

do $$
declare
    old regprocedure;
begin
    for old in
        select oid from pg_proc
        where
            pronamespace = to_regnamespace({{ schema | string }})
            and proname ~ ('^_' || {{ name }} || '__(?!watch_|off_)[a-z]+(_[a-z0-9]+)*$')
    loop
        execute format('drop function %s', old);
    end loop;
end
$$;
