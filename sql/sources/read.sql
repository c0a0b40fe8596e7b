-- A shared function: runs a query over the user's tables, with the user's settings, and returns its rows.
--
-- The block cannot write. It is then rolled back, which keeps the rows and lets go of the tables'
-- locks: a TRUNCATE or a rename, and all the writers behind it, must not wait for the solve that follows.
-- The function is volatile so that its snapshot is taken after the locks. An older one would see a
-- table that has just been rewritten as empty.

create or replace function {{ shared.read }}(query text, settings jsonb) returns setof record
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    reader text := coalesce(settings ->> 'role', current_user);
begin
    perform set_config(key, value, true) from jsonb_each_text(settings || '{"transaction_read_only": "on"}');
    return query execute query;
    raise sqlstate 'DB002';
exception
    when sqlstate 'DB002' then
        return;
    when insufficient_privilege then
        raise insufficient_privilege using message = sqlerrm, detail = 'The sources are read as ' || reader;
end
$$;
