-- What a solve of LinBP carries beside the beliefs, for the read-out; see weights.sql.
--
-- After the k - 1 components come: the mass, which is 1 at each label; the whole, which is the same at every node;
-- and if the model has priors, the k - 1 components of each prior less the mean prior. All are in units of
-- the largest label's spread, and spread along the edges as labels do; but mass and whole ignore an edge's
-- sign. A model that carries nothing has the components alone.

-- Rows (id, classes, beliefs) of priors -> (id, p1, p2, ...), their shares of the classes. Scores that were no
-- probabilities are squashed into some, by their centre and spread; classes without a score share what is left.
{% macro shares_of(priors, class_names, centre, spread) %}
select given.id, {{ classes.each('(coalesce(s#, rest) + 1e-12) / total as p#') }}
from (
    select *, greatest(0, 1 - named) / nullif(unnamed, 0) as rest,
        case when unnamed > 0 then greatest(1, named) else named end + {{ classes | length }} * 1e-12 as total
    from (
        select *, {{ classes.sum('coalesce(s#, 0)') }} as named, num_nulls({{ classes.each('s#') }}) as unnamed
        from (
            select raw.id, {{ classes.each('case
                when ' ~ spread ~ ' is not null then (1 + tanh((v# - ' ~ centre ~ ') / ' ~ spread ~ ' / 2)) / 2
                when v# < 0 then 0 when v# > 1 then 1 else v#
            end as s#') }}
            from (
                select priors.id, {{ classes.each('beliefs[array_position(classes, ' ~ class_names ~ '[#])] as v#') }}
                from {{ priors }}
                {{ fence }}
            ) as raw
            {{ fence }}
        ) as shares
        {{ fence }}
    ) as counted
    {{ fence }}
) as given
{% endmacro %}

-- Those of these nodes. Reads the priors.
create function {{ own.prior_shares }}(model {{ models }}, ids integer [])
returns table (id integer, {{ classes.each('p# float8') }}) language plpgsql stable {{ pinned }} as $$
declare
    class_names text[] := model.classes;
    centre float8 := model.prior_scale ->> 'centre';
    spread float8 := model.prior_scale ->> 'spread';
begin
    return query {{ shares_of(own.priors ~ ' as priors where priors.id = any(ids)', 'class_names', 'centre', 'spread') }};
end
$$;

-- The right-hand side of the whole system, of these nodes. A node's rows add up.
-- Reads the labels, the priors and the state.
create function {{ own.right_side }}(model {{ models }}, ids integer [])
returns table (id integer, {{ solved.each('x# float8') }}) language plpgsql stable {{ pinned }} as $$
{% if carried %}
{% set no_priors = ', ' ~ components.each('0::float8') if has_priors else '' %}
declare
    unit float8 := (select max(spread) from {{ own.labels }});
    basis float8[] := model.basis;
    mean float8[] := {{ shared.numbers }}(model.prior_scale -> 'mean');
begin
    return query
    select *, 0::float8, 0::float8 {{ no_priors }} from {{ own.label_rows }}(model, ids)
    union all
    select node, {{ components.each('0') }},
        case when exists(select 1 from {{ own.labels }} as labels where labels.id = node) then unit else 0 end,
        unit * {{ whole_unit }}
        {{ no_priors }}
    from (select distinct unnest(ids) as node) as nodes
    where unit is not null
    {% if has_priors %}
    union all
    select shares.id, {{ components.each('0') }}, 0, 0
        {% for j in components %}, unit * ({{ classes.sum('(p# - mean[#]) * basis[#][' ~ j ~ ']') }}){% endfor %}
    from {{ own.prior_shares }}(model, ids) as shares
    where unit is not null
    {% endif %};
{% else %}
begin
    return query select * from {{ own.label_rows }}(model, ids);
{% endif %}
end
$$;

-- E with a row for every node and all that is carried, divided by sqrt(volume). One more column has the size
-- of the node's label. largest is the length of the largest label. Reads the labels, the priors and the state.
create function {{ own.explicit }}(model {{ models }}, volumes float8 [], out explicit float8 [], out largest float8)
language plpgsql stable {{ pinned }} as $$
declare
    node record;
    {% if carried %}whole float8 := (select max(spread) from {{ own.labels }}) * {{ whole_unit }};{% endif %}
begin
    explicit := array_fill(0::float8, array[cardinality(volumes), {{ solved | length + 1 }}]);
    largest := 0;
    for node in
        {% if carried %}
        select id, {{ solved.each('sum(x#) as x#') }}
        from {{ own.right_side }}(model, array(select id from {{ own.labels }} union all select id from {{ own.priors }}))
        group by id
        {% else %}
        select * from {{ own.label_rows }}(model, array(select id from {{ own.labels }}))
        {% endif %}
    loop
        {{ solved.each('explicit[node.id][#] := node.x# / sqrt(volumes[node.id]);', '\n') }}
        explicit[node.id][{{ solved | length + 1 }}] := {{ components.size('explicit[node.id][#]') }};
        largest := greatest(largest, sqrt({{ components.sum('node.x# * node.x#') }}));
    end loop;
    {% if carried %}
    for id in 1..cardinality(volumes) * (whole is not null)::integer loop  -- all that any other node has
        explicit[id][{{ classes | length + 1 }}] := whole / sqrt(volumes[id]);
    end loop;
    {% endif %}
end
$$;
