-- The explicit beliefs E, centred and in the coupling's eigenbasis. Reads the labels.
-- The basis is orthogonal to (1, ..., 1), so projecting on it is what centres a label.

{% from 'planner.sql' import pinned %}

-- Each label before balancing, with the sum of its absolute beliefs.
{% macro projected(condition) %}
select labels.id, vector.*
from {{ own.labels }} as labels
cross join lateral (
    select sum(abs(belief)) as mass, {{ components.each('sum(belief * basis[class][#]) as given#') }}
    from (
        select array_position(class_names, unnest(labels.classes)) as class, unnest(labels.beliefs) as belief
        offset 0
    ) as named
) as vector
where {{ condition }}
{% endmacro %}

-- Balancing subtracts the mean label, unless all labels are the same and none would be left.
create function {{ own.find_centre }}(model {{ models }}) returns void
language plpgsql {{ pinned() }} as $$
declare
    basis float8[] := model.basis;
    class_names text[] := model.classes;
begin
    update {{ own.state }} set centre = (
        select array[{{ components.each('avg(given#)') }}]
        from ({{ projected("(model.settings -> 'balance')::boolean" | safe) }}) as projected
        having {{ components.size('max(given#) - min(given#)') }} > 1e-12 * max(mass)
    );
end
$$;

-- The priors of these nodes, or with null, of all. A component at the level of rounding is made
-- zero, or distance could let it outgrow the others.
create function {{ own.priors }}(model {{ models }}, ids integer [] default null)
returns table (id integer, {{ components.each('x# float8') }})
language plpgsql stable {{ pinned() }} as $$
declare
    basis float8[] := model.basis;
    class_names text[] := model.classes;
    mean float8[] := (select centre from {{ own.state }});
begin
    ids := coalesce(ids, array(select labels.id from {{ own.labels }} as labels));
    return query
    select centred.id, {{ components.each('case when abs(y#) > 1e-14 * mass then y# else 0 end') }}
    from (
        select projected.id, mass, {{ components.each('given# - coalesce(mean[#], 0) as y#') }}
        from ({{ projected('labels.id = any(ids)' | safe) }}) as projected
        offset 0
    ) as centred
    where {{ components.size('y#') }} > 1e-14 * mass;
end
$$;

-- E with a row for every node, divided by sqrt(volume), and with its size in one more column.
-- largest is the length of the largest label.
create function {{ own.explicit }}(
    model {{ models }}, volumes float8 [], out explicit float8 [], out largest float8
) language plpgsql stable {{ pinned() }} as $$
declare
    prior record;
begin
    explicit := array_fill(0::float8, array[cardinality(volumes), {{ classes | length }}]);
    largest := 0;
    for prior in select * from {{ own.priors }}(model) loop
        {% for j in components %}
        explicit[prior.id][{{ j }}] := prior.x{{ j }} / sqrt(volumes[prior.id]);
        {% endfor %}
        explicit[prior.id][{{ classes | length }}] := {{ components.size('prior.x#') }} / sqrt(volumes[prior.id]);
        largest := greatest(largest, sqrt({{ components.sum('prior.x# * prior.x#') }}));
    end loop;
end
$$;
