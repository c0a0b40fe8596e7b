-- What the runner reads to fit a read-out.

{% from 'model/kinds.sql' import shown with context %}
{% from 'model/merge.sql' import is_unlabelled with context %}
{% from 'model/numbering.sql' import hash_of %}

-- name: rows
-- Of these nodes; or with null, of those in a fold that the views show.
select
    signals.id, fanout, volume, mass, whole,
    {% for column in ('b', 'p', 'q') %}array[{{ classes.each(column ~ '#') }}] as {{ column }}{{ comma(loop) }}{% endfor %}
from {{ models }} as model
cross join {{ own.signals }}(model, {{ ids }}::integer []) as signals
{% if ids is none %}
inner join {{ own.nodes }} as nodes
    on signals.id = nodes.id and {{ shown('node') }} is not null and {{ hash_of('node', seed) }} % {{ folds }} = {{ fold }}
{% endif %}
where model.name = {{ name }};

-- name: unlabelled
-- One in so many.
select array(
    select id from {{ own.nodes }} as nodes
    where hashint4(id) % {{ step }} = 0 and {{ shown('node') }} is not null and {{ is_unlabelled('nodes.id') }}
    order by id
) as ids;

-- name: offset
select {{ own.label_offset }}(model) as shares from {{ models }} as model where model.name = {{ name }};

-- name: prior_range
select min(belief) as lowest, max(belief) as highest, avg(belief) as centre, stddev_pop(belief) as spread,
    count(*) as scores, count(*) filter (where belief not between 0 and {{ likeliest }}) as outside
from {{ own.priors }}, unnest(beliefs) as belief;

-- name: mean_prior
select array[{{ classes.each('avg(p#)') }}] as shares
from {{ models }} as model, {{ own.prior_shares }}(model, array(select id from {{ own.priors }}))
where model.name = {{ name }};

-- name: score_the_rest
-- For an upgrade: format 2 gave no score to a node whose edges all have the multiplier 0.
do $$
declare
    unscored integer[] := array(select id from {{ own.links }} except select id from {{ own.scores }});
    model {{ models }};
begin
    update {{ models }} as stored set revision = revision + 1
    where name = {{ name }} and readout is not null and unscored <> '{}'
    returning stored.* into model;
    if found then
        perform {{ own.score }}(model, unscored, model.revision);
        perform {{ own.raise_alerts }}(model, unscored, model.revision);
    end if;
end
$$;
