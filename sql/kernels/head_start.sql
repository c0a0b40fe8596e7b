-- Where conjugate gradients begin. On a large graph under normalised LinBP*, two steps that need no sweep save
-- about three rounds. Any other model begins at zero.

{% from 'kernels/sweep.sql' import mass_columns, sized with context %}
{% set mass, whole = classes | length, classes | length + 1 %}
{% set labelled_columns = classes if carried else components %}

-- The start, and the residuals there, which come in as E. Reads the adjacency and the labels.
create function {{ own.head_start }}(model {{ models }}, volumes float8 [], out start float8 [], inout residuals float8 [])
language plpgsql stable {{ pinned }} as $$
declare
    couplings float8[] := {{ own.couplings }}(model);
    ids integer[];
    edge record;
    node integer;
    mass float8;
    whole float8;
begin
    start := array_fill(0::float8, array[cardinality(volumes), {{ solved | length }}]);
    if not ({{ own.is_large }}(model) and model.settings @> '{"method": "linbp-star", "normalize": true}') then
        return;
    end if;

    -- The first round of Eq. 6 concerns the labels' edges alone.
    ids := array(select id from {{ own.labels }});
    if (select sum(fanout) from {{ own.adjacency }} where id = any(ids)) <= {{ sparse_share }} * 2 * model.edges then
        foreach node in array ids loop
            {{ labelled_columns.each('start[node][#] := residuals[node][#]; residuals[node][#] := 0;', '\n') }}
        end loop;
        for edge in select id, {{ entries }} from {{ own.lists }}(ids) loop
            node := edge.neighbour;
            {{ labelled_columns.each('residuals[node][#] := residuals[node][#] + ' ~ flushed('couplings[#] * start[edge.id][#]
                * coalesce(' ~ sized('edge.weight', mass_columns) ~ ', 1) / volumes[node]') ~ ';', '\n') }}
        end loop;
    end if;

    {% if carried %}
    -- Most of the mass and of the whole is a constant, the eigenvector of A's eigenvalue 1.
    select array_agg(id), sum(degree * residuals[id][{{ mass }}]) / sum(degree), sum(degree * residuals[id][{{ whole }}]) / sum(degree)
    into ids, mass, whole
    from {{ own.adjacency }}
    where fanout > 0 and couplings[{{ mass }}] < 1;
    foreach node in array coalesce(ids, '{}') loop
        {% for place, mean in ((mass, 'mass'), (whole, 'whole')) %}
        start[node][{{ place }}] := start[node][{{ place }}] + {{ mean }} / (1 - couplings[{{ place }}]);
        residuals[node][{{ place }}] := residuals[node][{{ place }}] - {{ mean }};
        {% endfor %}
    end loop;
    {% endif %}
end
$$;
