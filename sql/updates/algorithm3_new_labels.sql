-- Algorithm 3, lines 1-2: nodes with new or changed explicit beliefs become level 0.
-- Writes their beliefs. Returns their neighbours, which are due at level 1; the loop of lines 4-8
-- is propagate.sql.

{% from 'planner.sql' import pinned %}
{% from 'graph/lists.sql' import lists with context %}
{% from 'sbp/level.sql' import level_zero, rescale with context %}
{% from 'updates/rows.sql' import overwrite with context %}

create function {{ own.new_labels }}(model {{ models }}, ids integer [], vectors float8 [], noise float8)
returns table (due integer, due_level integer) language plpgsql {{ pinned() }} as $$
declare
    basis float8[] := model.basis;
begin
    return query
    with {{ overwrite(rescale(level_zero()), 0) }}

    select unnest(neighbours), 1 from {{ lists('ids') }};
end
$$;
