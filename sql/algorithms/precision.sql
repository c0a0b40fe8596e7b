-- How precisely LinBP is solved, and what can be told from a solution of that precision.

-- goal: the residual at which a solver stops. A correction aims lower near the bound, where what it
--   leaves of the old solution dies away slowly.
-- resolution: a belief counts only above this, well clear of the solver's error.
-- noise: the error within which a corrected solution's classes tie.
-- Reads the state.
create function {{ own.precision }}(
    model {{ models }}, correcting boolean, out goal float8, out resolution float8, out noise float8
) language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
    tolerance float8 := model.settings -> 'tolerance';
begin
    select
        largest_label * greatest(
            1e-16, tolerance * case when correcting then least(1, greatest(1e-3, 10 * headroom)) else 1 end
        ),
        largest_label * greatest(tolerance, least(100 * tolerance, 1e-8)),
        case when correcting then largest_label * 10 * tolerance else 0 end
    into goal, resolution, noise
    from {{ own.state }};
end
$$;
