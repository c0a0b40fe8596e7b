-- All that a model has belongs to one role, whichever of that role's members made it.

{% from 'model/objects.sql' import objects with context %}

-- name: standing
select format, {{ shared.may_change }}(name) as allowed from {{ models }} where name = {{ name }};

-- name: who
select oid::regrole::text as name, rolsuper as is_superuser, quote_ident(current_user) as asker
from pg_roles
where oid = {{ shared.owner }}({{ name }});

-- name: joinable
-- The owner, if this role can become it.
select pg_get_userbyid({{ shared.owner }}({{ name }})) as owner where pg_has_role({{ shared.owner }}({{ name }}), 'member');

-- name: strangers
-- The roles that own a part of the model, and of which this one is no member.
select distinct owner::text from {{ objects }} as objects where not pg_has_role(owner, 'usage');

-- name: hand_over
do $$
declare
    rightful regrole := {{ shared.owner }}({{ name }});
    stray record;
begin
    for stray in select * from {{ objects }} as objects where owner <> rightful and pg_has_role(owner, 'usage') loop
        if stray.short like '%shards' then  -- Citus's workers must hear of this one
            perform set_config('citus.enable_ddl_propagation', 'on', true);
        end if;
        execute format('alter %s %s owner to %s', stray.kind, stray.object, rightful);
        if stray.short like '%shards' then
            perform set_config('citus.enable_ddl_propagation', 'off', true);
        end if;
    end loop;
end
$$;
