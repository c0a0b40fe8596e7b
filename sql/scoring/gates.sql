-- The two functions that a grant is on. They run as the model's owner, so their callers need no right on any table.
-- Unlike the model's other functions they are never dropped, so that their grants outlast runs and upgrades.

{% macro gate(function, arguments, result) %}
do $$
begin
    if to_regprocedure({{ (function ~ '(' ~ arguments ~ ')') | string }}) is null then
        create function {{ function }}({{ arguments }}) returns table ({{ result }}) language plpgsql as 'begin end';
        revoke execute on function {{ function }}({{ arguments }}) from public;
    end if;
end
$$;
create or replace function {{ function }}({{ arguments }}) returns table ({{ result }})
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
    {{ caller() }}
end
$$;
{% endmacro %}

{% call gate(view.score, 'text, jsonb, float8', 'class text, score float8, probability float8') %}
return query select * from {{ own.scored }}($1, $2, $3);
{% endcall %}

-- Its last three arguments are for a supposed node.
{% call gate(
    view.explain, 'text, text, integer, boolean, jsonb, float8',
    'part text, node text, class text, node_class text, known boolean, relation text, contribution float8, share float8'
) %}
if $4 then
    return query select * from {{ own.score_explained }}($1, $5, $6, $2, $3);
else
    return query select * from {{ own.explained }}($1, $2, $3);
end if;
{% endcall %}
