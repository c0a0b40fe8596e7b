-- How a hunt for one class would have gone: by the model's scores, and by what a team could do without them.
-- Reads the result, and the true classes in the staging table of evaluate.sql.

{% from 'model/kinds.sql' import shown with context %}
{% from 'model/merge.sql' import is_unlabelled, strongest with context %}
{% from 'results/scores.sql' import plain_score with context %}

-- Rows (id, neighbour), once for each pair, whatever its relations and their multipliers.
{% macro pairs_of() %}(
    select distinct id, unnest(neighbours) as neighbour from {{ own.links_of if relations else own.lists }}(array({{ caller() }}))
) as pairs{% endmacro %}

-- For each way to rank the nodes without a label: their number; the members of the class, and the other nodes, that the truth
-- names among them; the pairs of those in which the member is ahead; and the members in each top. A tie counts in equal shares.
with direct as materialized (
    select neighbour as id, count(*) as ties
    from {% call pairs_of() %}select id from {{ own.labels }} as labels where {{ strongest('labels') }} = {{ class_name }}{% endcall %}
    group by neighbour
),

{% if kinds.main %}
-- A node of another kind is a shared value. It ties each of its users to each known member that uses it.
indirect as materialized (
    select neighbour as id, sum(ties) as ties, sum(ties) filter (where users <= {{ most_users }}) as close_ties
    from (
        select *, count(*) over (partition by id) as users
        from {% call pairs_of() %}select id from direct inner join {{ own.nodes }} using (id) where {{ shown('node') }} is null{% endcall %}
    ) as uses
    inner join direct using (id)
    group by neighbour
),
{% endif %}

{% if has_priors %}
shares as materialized (
    select given.id, p{{ place }} as share
    from {{ models }} as model, {{ own.prior_shares }}(model, array(select id from {{ own.priors }})) as given
    where model.name = {{ name }}
),
{% endif %}

by_score as (
    select
        method, ranked.score, count(*) as nodes,
        count(*) filter (where truth.class = {{ class_name }}) as members, count(*) filter (where truth.class <> {{ class_name }}) as others
    from {{ own.nodes }} as nodes
    left join {{ own.beliefs }} as beliefs on nodes.id = beliefs.id
    left join {{ own.scores }} as scores on nodes.id = scores.id
    left join pg_temp.dbbp_truth as truth on nodes.id = truth.id
    left join direct on nodes.id = direct.id
    {% if kinds.main %}left join indirect on nodes.id = indirect.id{% endif %}
    {% if has_priors %}left join shares on nodes.id = shares.id{% endif %}
    cross join lateral (
        values
            ('dbbp', coalesce(scores.score[{{ place }}], {{ plain_score('beliefs', place) }})),
            {% if kinds.main %}
            ('neighbours', coalesce(direct.ties, 0) + coalesce(indirect.ties, 0)),
            ('neighbours_without_hubs', coalesce(direct.ties, 0) + coalesce(indirect.close_ties, 0)),
            {% else %}
            ('neighbours', coalesce(direct.ties, 0)),
            {% endif %}
            {% if has_priors %}('prior', coalesce(shares.share, (select avg(share) from shares as every))),{% endif %}
            ('random', 0)
    ) as ranked (method, score)
    where {{ shown('nodes.node') }} is not null and {{ is_unlabelled('nodes.id') }}
    group by method, ranked.score
)

select
    method, sum(nodes)::bigint as candidates, sum(members)::bigint as members, sum(others)::bigint as others,
    sum(members * (others_behind - others / 2.0))::float8 as ordered,
    array[
        {% for top in tops %}sum(members * greatest(0, least(1, ({{ top }} - nodes_so_far + nodes) / nodes)))::float8{{ comma(loop) }}{% endfor %}
    ] as found
from (
    select
        *, sum(nodes) over (partition by method order by score desc) as nodes_so_far,
        sum(others) over (partition by method order by score asc) as others_behind
    from by_score
) as counted
group by method;
