-- Drops a model's functions, with the model or before another version is installed.
-- Those of its triggers have a life of their own; see watch/triggers.sql. So have its gates; see scoring/gates.sql.

{% from 'model/objects.sql' import objects with context %}

do $$
declare
    old text;
begin
    for old in select object from {{ objects }} as objects where kind = 'function' and short ~ '^_' and short !~ '__watch_[^_]+(_when)?$' loop
        execute 'drop function ' || old;
    end loop;
end
$$;
