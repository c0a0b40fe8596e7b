-- G, for an update: by lookups at first, and from the variable levels once an array is cheaper.

{% from 'planner.sql' import pinned %}
{% from 'updates/rows.sql' import geodesic_of with context %}
{% set unreached = 2147483647 %}

{% macro level_of(id) %}
case when levels is null then coalesce({{ geodesic_of(id) }}, {{ unreached }}) else levels[{{ id | safe }}] end
{% endmacro %}

{% macro load_levels(lookups) %}
if levels is null and {{ lookups | safe }} > 100 + model.nodes / 25 then
    levels := {{ own.levels }}();
end if
{% endmacro %}

create function {{ own.levels }}() returns integer [] language plpgsql stable {{ pinned() }} as $$
declare
    levels integer[] := array_fill({{ unreached }}, array[(select max(id) from {{ own.nodes }})]);
    reached record;
begin
    for reached in select id, geodesic from {{ own.beliefs }} where geodesic is not null loop
        levels[reached.id] := reached.geodesic;
    end loop;
    return levels;
end
$$;
