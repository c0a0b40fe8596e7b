-- Lemma 9: the least of the Frobenius and induced norms, of A and of D. Reads the adjacency.
-- Both matrices are symmetric, so their induced 1-norm and ∞-norm are the same.

{% from 'planner.sql' import pinned %}
{% from 'graph/sweep.sql' import with_sweep with context %}

create function {{ own.norms }}(normalized boolean, out adjacency_norm float8, out echo_norm float8)
language plpgsql stable {{ pinned() }} as $$
declare
    scales float8[];
    frobenius float8;
begin
    select sqrt(sum(echo)), max(echo) into frobenius, echo_norm
    from unnest({{ own.echoes }}(normalized)) as echo;
    if normalized then
        select array_agg(array[1 / sqrt(volume)]) into scales from unnest({{ own.volumes }}(true)) as volume;
        {% call(swept) with_sweep('scales', single) %}
        select max(sum1 * scales[id][1]) into adjacency_norm from ({{ swept }}) as swept
        {% endcall %};
    else
        select max(degree) into adjacency_norm from {{ own.adjacency }};
    end if;
    adjacency_norm := least(adjacency_norm, frobenius);
end
$$;
