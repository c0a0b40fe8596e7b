-- The explicit beliefs E, centred and in the coupling's eigenbasis.
-- The basis is orthogonal to (1, ..., 1), so projecting on it is what centres a label.

-- Rows (id, mass, given1, ...) of the labels that meet the condition, before balancing.
-- mass is the sum of a label's absolute beliefs.
{% macro projected(condition, class_names, basis) %}(
    select labels.id, vector.*
    from {{ own.labels }} as labels
    cross join lateral (
        select sum(abs(belief)) as mass, {{ components.each('sum(belief * ' ~ basis ~ '[class][#]) as given#') }}
        from (
            select array_position({{ class_names }}, unnest(labels.classes)) as class, unnest(labels.beliefs) as belief
            {{ fence }}
        ) as named
    ) as vector
    where {{ condition }}
) as projected{% endmacro %}

-- Finds the mean label, which balancing subtracts unless all labels are the same and none would be left.
-- Reads the labels; writes the state.
create function {{ own.find_centre }}(model {{ models }}) returns void language plpgsql {{ pinned }} as $$
declare
    basis float8[] := model.basis;
    class_names text[] := model.classes;
    balanced boolean := model.settings -> 'balance';
begin
    update {{ own.state }} set centre = (
        select array[{{ components.each('avg(given#)') }}]
        from {{ projected('balanced', 'class_names', 'basis') }}
        having {{ components.size('max(given#) - min(given#)') }} > 100 * {{ rounding }} * max(mass)
    );
end
$$;

-- E as rows, of these nodes. A component at the level of rounding is made zero, or
-- distance could let it outgrow the others. Reads the labels and the state.
create function {{ own.label_rows }}(model {{ models }}, ids integer [])
returns table (id integer, {{ components.each('x# float8') }}) language plpgsql stable {{ pinned }} as $$
declare
    basis float8[] := model.basis;
    class_names text[] := model.classes;
    mean float8[] := (select centre from {{ own.state }});
begin
    return query
    select centred.id, {{ components.each('case when abs(y#) > ' ~ rounding ~ ' * mass then y# else 0 end') }}
    from (
        select projected.id, mass, {{ components.each('given# - coalesce(mean[#], 0) as y#') }}
        from {{ projected('labels.id = any(ids)', 'class_names', 'basis') }}
        {{ fence }}
    ) as centred
    where {{ components.size('y#') }} > {{ rounding }} * mass;
end
$$;

-- E as two arrays: the labelled nodes among these, and a vector for each. Reads the labels and the state.
create function {{ own.labelled }}(model {{ models }}, among integer [], out ids integer [], out vectors float8 [])
language plpgsql stable {{ pinned }} as $$
begin
    select array_agg(id), array_agg(array[{{ components.each('x#') }}]) into ids, vectors
    from {{ own.label_rows }}(model, among);
end
$$;
