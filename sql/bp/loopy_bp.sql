-- Standard loopy belief propagation, Eq. 1 and 3, in log space: the paper's yardstick for quality.
-- Reads the graph and the labels; writes the beliefs, unless it did not converge.
--
-- An edge couples by 1/k + w ε Ĥo, and a prior is 1/k + ê. There is a message for each entry of A.
-- Everything is kept as its distance from uniform, so that a weak coupling loses no digits; that
-- takes ln(1 + x) and exp(x) - 1, which PostgreSQL has only by way of the hyperbolic functions.

{% from 'planner.sql' import pinned %}
{% set k = classes | length %}
{% set log1p = '2 * atanh(greatest(x# / (2 + x#), -1 + 1e-15::float8))' %}

-- Rows (..., log1, log2, ...) -> the same with q1, q2, ...: k times their normalised exponentials, less 1.
{% macro normalised(rows) %}
select *, {{ classes.each('(grown# - mean) / (1 + mean) + 1e-200 - 1e-200 as q#') }}
from (
    select *, ({{ classes.sum('grown#') }}) / {{ k }} as mean
    from (
        select *, {{ classes.each('2 * exp(greatest(log# - highest, -600) / 2)
            * sinh(greatest(log# - highest, -600) / 2) as grown#') }}
        from (select *, greatest({{ classes.each('log#') }}) as highest
            from ({{ rows }} offset 0) as logs offset 0) as compared
        offset 0
    ) as raised
    offset 0
) as averaged
{% endmacro %}

-- The entries of A in the order of the adjacency, with the position of each one's mirror image.
create function {{ own.entries }}(
    normalized boolean, out senders integer [], out mirrors integer [], out strengths float8 []
) language plpgsql stable {{ pinned() }} as $$
declare
    volumes float8[] := {{ own.volumes }}(normalized);
begin
    select array_agg(neighbour), array_agg(mirror),
        array_agg(coalesce(weight, 1) / sqrt(volumes[id] * volumes[neighbour]))
    into senders, mirrors, strengths
    from (
        select *, row_number() over (order by neighbour, id) as mirror
        from (select id, unnest(neighbours) as neighbour, unnest(weights) as weight
            from {{ own.adjacency }}) as entries
        order by id, neighbour
    ) as mirrored;
end
$$;

create function {{ own.bp }}(model {{ models }}, out rounds integer, out residual float8, out converged boolean)
language plpgsql {{ pinned() }} as $$
declare
    fixed_rounds integer := model.settings ->> 'iterations';
    epsilon float8 := model.settings -> 'epsilon';
    coupling float8[] := model.coupling;
    basis float8[] := model.basis;
    edges record := {{ own.entries }}((model.settings -> 'normalize')::boolean);
    senders integer[] := edges.senders;
    mirrors integer[] := edges.mirrors;
    strengths float8[] := edges.strengths;
    firsts integer[] := array(select 1 + sum(fanout) over (order by id) - fanout
        from {{ own.adjacency }} order by id);
    messages float8[] := array_fill(0::float8, array[coalesce(cardinality(senders), 0), {{ k }}]);
    priors float8[];
    totals float8[];
    largest float8;
    shrink float8;
    aim record;
    ids integer[];
begin
    delete from {{ own.solution }};
    perform {{ own.find_centre }}(model);
    select * into priors, largest from {{ own.explicit }}(model, {{ own.volumes }}(false));
    -- Labels too strong to be probabilities are all scaled down until they are (Lemma 12).
    select array_agg(array[{{ classes.each('x#') }}]), 1 / greatest(1, -min(least({{ classes.each('x#') }})))
    into priors, shrink
    from (
        select
            {% for class in classes %}
            {{ k }} * ({{ components.sum('priors[id][#] * basis[' ~ class ~ '][#]') }})
                as x{{ class }}{{ comma(loop) }}
            {% endfor %}
        from generate_series(1, cardinality(firsts)) as id
    ) as by_class;
    select array_agg(array[{{ classes.each(log1p) }}]) into priors
    from (select {{ classes.each('shrink * priors[id][#] as x#') }}
        from generate_series(1, cardinality(firsts)) as id) as scaled;
    largest := largest * shrink;
    update {{ own.state }} set largest_label = largest;
    aim := {{ own.precision }}(model, correcting => false);

    rounds := 0;
    totals := priors;
    while rounds < coalesce(fixed_rounds, (model.settings -> 'max_iterations')::integer) loop
        rounds := rounds + 1;
        raise info 'round %', rounds;
        -- Eq. 3: a sender's total, less what the receiver told it, through the edge's coupling.
        {% set cavities %}
        select entry, {{ classes.each('totals[senders[entry]][#] - messages[mirrors[entry]][#] as log#') }}
        from (select generate_series(1, cardinality(senders)) as entry) as entries
        {% endset %}
        select array_agg(array[{{ classes.each('m#') }}]),
            coalesce(max({{ classes.size('m# - messages[entry][#]') }}), 0)
        into messages, residual
        from (
            select entry, {{ classes.each(log1p ~ ' as m#') }}
            from (
                select
                    entry,
                    {% for class in classes %}
                    strengths[entry] * epsilon * ({{ classes.sum('q# * coupling[#][' ~ class ~ ']') }})
                        as x{{ class }}{{ comma(loop) }}
                    {% endfor %}
                from ({{ normalised(cavities) }} offset 0) as cavities
                offset 0
            ) as coupled
            offset 0
        ) as sent;

        -- Eq. 1, before normalising.
        select array_agg(array[{{ classes.each('priors[id][#] + coalesce(sum#, 0)') }}]) into totals
        from (select id, fanout from {{ own.adjacency }} order by id) as nodes
        cross join lateral (
            select {{ classes.each('sum(messages[entry][#]) as sum#') }}
            from (select generate_series(firsts[id], firsts[id] + fanout - 1) as entry) as entries
        ) as sums;
        exit when fixed_rounds is null and residual <= aim.goal;
    end loop;
    converged := coalesce(residual <= aim.goal, false);
    residual := residual / nullif(largest, 0);
    if fixed_rounds is null and not converged then
        return;
    end if;

    -- As for LinBP, a single pass goes on from the nodes whose beliefs are resolved.
    {% set nodes %}
    select id, {{ classes.each('totals[id][#] as log#') }}
    from generate_series(1, cardinality(firsts)) as id
    {% endset %}
    select
        array_agg(id),
        array_agg(array[
            {% for j in components %}
            ({{ classes.sum('q# * basis[#][' ~ j ~ ']') }}) / {{ k }}{{ comma(loop) }}
            {% endfor %}
        ])
    into ids, totals
    from ({{ normalised(nodes) }} offset 0) as beliefs
    where
        {{ classes.size('q#') }} > case when fixed_rounds is null then {{ k }} * aim.resolution else 0 end
        or {{ classes.size('priors[id][#]') }} > 0;
    perform {{ own.single_pass }}(model, ids, totals, noise => 0);
end
$$;
