-- What auto learns a coupling from. The last step is taken only where it is read.

{% from 'model/merge.sql' import strongest with context %}
{% from 'kernels/sweep.sql' import sweep with context %}

-- Rows (id, place) of the labels, with the position of each one's class.
{% macro places(class_names) %}(
    select id, array_position({{ class_names }}, {{ strongest('labels') }}) as place from {{ own.labels }} as labels
) as places{% endmacro %}

-- The number of non-backtracking paths of each length from the labels of one class to those of each
-- class (Krishna Kumar P., Langton and Gatterbauer, SIGMOD 2020). Weights play no part.
-- W(1) = A, W(2) = A² - D, and then W(l) = A W(l - 1) - (D - I) W(l - 2).
-- Reads the graph and the labels.
create function {{ own.path_counts }}(model {{ models }}, longest integer, out counts float8 [])
language plpgsql stable {{ pinned }} as $$
declare
    latest float8[] := array_fill(0::float8, array[(select max(id) from {{ own.nodes }}), {{ classes | length }}]);
    previous float8[] := latest;
    following float8[];
    labelled record;
    ids integer[] := array(select id from {{ own.labels }});
begin
    for labelled in select * from {{ places('model.classes') }} where place is not null loop
        latest[labelled.id][labelled.place] := 1;
    end loop;
    for step in 1..longest loop
        if step < longest then
            following := ({{ own.count_step }}(latest, previous, (step > 2)::integer, false)).vectors;
        else
            following := previous;
            for labelled in select * from {{ sweep('latest', classes, 'false', 'adjacency.id = any(ids)', 'false') }} loop
                {{ classes.each('following[labelled.id][#]
                    := labelled.sum# - (labelled.fanout - (step > 2)::integer) * previous[labelled.id][#];', '\n') }}
            end loop;
        end if;
        previous := latest;
        latest := following;
        counts := counts || array[array(
            select array[{{ classes.each('coalesce(sum(latest[id][#]), 0)') }}]
            from generate_series(1, {{ classes | length }}) as place
            left join {{ places('model.classes') }} using (place)
            group by place
            order by place
        )];
    end loop;
end
$$;
