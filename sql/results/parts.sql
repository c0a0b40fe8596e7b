-- An explanation as rows: the largest parts of each kind, and one more row that sums the rest.
-- In a model of several relations, each also gets its share of each neighbour's part.

-- whole ends the arguments of the model's function explain, and top is the top classes of the node kept.route[1].
{% macro parts(id, place, most, most_paths, whole, top) %}
with ranked as materialized (
    select parts.*, row_number() over (partition by part order by abs(amount) desc, route) as place
    from {{ models }} as model, lateral (
        select * from {{ own.explain }}(model, {{ id }}, {{ place }}, {{ most_paths }}{{ whole }})
        where exists (select 1 from {{ own.beliefs }} where id = {{ id }})
        {% if carried and has_priors %}
        union all
        select *, 0, 0 from {{ own.explain_priors }}(model, {{ id }}, {{ place }}{{ whole }})
        {% endif %}
    ) as parts
    where model.name = {{ name }}
),

{% if relations %}
{% set links %}{% if distributed %}{{ own.links_of }}(array[{{ id }}]){% else %}{{ own.links }}{% endif %}{% endset %}
shares as materialized (
    select neighbour, model.relations[relation] as relation,
        weight * model.multipliers[relation] / nullif(sum(weight * model.multipliers[relation]) over (partition by neighbour), 0) as share
    from {{ models }} as model,
        (select {{ entries }}, unnest(relations) as relation from {{ links }} where id = {{ id }}) as links
    where model.name = {{ name }}
),
{% endif %}

kept as (
    select
        part,
        case when place <= {{ most }} then route end as route,
        min(place) as place,
        count(*) as nodes,
        sum(amount) as amount,
        max(log_unit) as log_unit,
        max(path_count) as path_count
    from ranked
    group by 1, 2
)

select
    kept.*,
    array(
        select (select node from {{ own.nodes }} as nodes where nodes.id = steps.id)
        from unnest(kept.route) as steps (id)
    ) as keys,
    (select label from {{ own.labels }} where id = kept.route[1]) as label,
    {{ top }} as top,
    {% if relations %}
    (select string_agg(relation, '|' order by relation) from shares where part = 'neighbour' and neighbour = route[1])
    {% else %}null::text{% endif %} as relation
from kept
{% if relations %}
union all
select 'relation', null, rank() over (order by abs(sum(amount * share)) desc), count(*), sum(amount * share), max(log_unit),
    0, null, null, null, relation
from ranked inner join shares on part = 'neighbour' and neighbour = route[1]
group by relation
{% endif %}
{% endmacro %}
