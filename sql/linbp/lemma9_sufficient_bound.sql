-- Lemma 9: the least of the Frobenius and induced norms, of A and of D. Reads the adjacency.
-- Both matrices are symmetric, so their induced 1-norm and ∞-norm are the same.

{% from 'planner.sql' import pinned %}
{% from 'graph/sweep.sql' import sweep with context %}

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
        select max(sum1 * scales[id][1]) into adjacency_norm from ({{ sweep('scales', single) }}) as swept;
    else
        select max(degree) into adjacency_norm from {{ own.adjacency }};
    end if;
    adjacency_norm := least(adjacency_norm, frobenius);
end
$$;
