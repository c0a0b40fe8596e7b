-- The eigenvalues of the scaled coupling ε Ĥo, one per component.

create function {{ own.couplings }}(model {{ models }}) returns float8 []
language sql immutable set search_path = pg_catalog, pg_temp as $$
    select array(
        select eigenvalue * (model.settings -> 'epsilon')::float8
        from unnest(model.eigenvalues) as eigenvalue
    );
$$;
