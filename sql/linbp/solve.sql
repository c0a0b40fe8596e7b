-- LinBP and LinBP* from labels to stored beliefs, with the model's settings.
-- Reads the graph and the labels; writes the beliefs, unless the solver did not converge.
-- residual is relative to the largest label.

{% from 'planner.sql' import pinned %}

create function {{ own.linbp }}(
    model {{ models }}, out rounds integer, out residual float8, out converged boolean
) language plpgsql {{ pinned() }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    tolerance float8 := model.settings -> 'tolerance';
    fixed_rounds integer := model.settings ->> 'iterations';
    couplings float8[] := {{ own.couplings }}(model);
    volumes float8[] := {{ own.volumes }}(normalized);
    echoes float8[] := case model.settings ->> 'method'
        when 'linbp' then {{ own.echoes }}(normalized)
        else array_fill(0::float8, array[cardinality(volumes)])
    end;
    explicit float8[];
    beliefs float8[];
    largest float8;
    resolution float8;
    ids integer[];
begin
    select * into explicit, largest from {{ own.explicit }}(model, volumes);
    if largest = 0 then
        select 0, 0, true into rounds, residual, converged;
        return;
    elsif fixed_rounds is not null then
        rounds := fixed_rounds;
        select * into beliefs, residual from {{ own.iterate }}(explicit, couplings, volumes, echoes, rounds);
    else
        select * into beliefs, rounds, residual
        from {{ own.conjugate_gradients }}(
            explicit, couplings, volumes, echoes,
            greatest(tolerance, 1e-16) * largest, (model.settings -> 'max_iterations')::integer
        );
    end if;
    -- Whatever the recurrence says, float8 resolves no less than this.
    residual := greatest(residual / largest, 1e-16);
    converged := rounds > 0 and residual <= tolerance;
    if fixed_rounds is null and not converged then
        return;
    end if;

    -- A converged belief counts only well above the solver's error. From the nodes that have one,
    -- a single pass goes on to all others (Theorem 19). Fixed rounds reach what they reach.
    resolution := largest * greatest(tolerance, least(100 * tolerance, 1e-8));
    select array_agg(id), array_agg(array[{{ components.each('beliefs[id][#] * root') }}])
    into ids, beliefs
    from (
        select id, sqrt(volumes[id]) as root
        from (select generate_series(1, cardinality(volumes)) as id) as nodes
    ) as nodes
    where case
        when fixed_rounds is not null then beliefs[id][{{ classes | length }}] > 0
        else {{ components.size('beliefs[id][#]') }} * root > resolution or {{ components.size('explicit[id][#]') }} > 0
    end;
    perform {{ own.single_pass }}(model, ids, beliefs, first_geodesic => null, onward => fixed_rounds is null);
end
$$;
