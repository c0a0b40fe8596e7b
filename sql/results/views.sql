-- The views that users read. They name no class and no setting, so no run replaces them,
-- and the views and grants that users put on them stay. All but one show the labels' kind of node alone.

{% from 'results/confidence.sql' import confidence with context %}
{% from 'results/scores.sql' import plain_score, tie_score, usual with context %}
{% from 'kernels/classes.sql' import unscaled with context %}
{% from 'model/kinds.sql' import shown with context %}
{% from 'model/objects.sql' import objects with context %}
{% set node = shown('nodes.node') %}
{% set class_names %}(select classes from {{ models }} where name = {{ name }}){% endset %}

-- name: create
create or replace view {{ view.top }} as
select
    {{ node }} as node,
    ({{ class_names }})[winner.place] as class,
    case when winner.place is not null
        then coalesce({{ unscaled('beliefs.vector[winner.place]', 'beliefs.exponent') }}, 0)
    end as belief,
    coalesce(cardinality(coalesce(scores.top, beliefs.top)) > 1, false) as tied,
    coalesce(conflicts.label, labels.label) as label,
    case
        when scores.probability[winner.place] is not null
            then least(scores.probability[winner.place], 1::float8 / cardinality(coalesce(scores.top, beliefs.top)))
        else {{ confidence('beliefs', 'winner.place') }}
    end as confidence
from {{ own.nodes }} as nodes
left join {{ own.beliefs }} as beliefs on nodes.id = beliefs.id
left join {{ own.labels }} as labels on nodes.id = labels.id
left join {{ own.conflicts }} as conflicts on nodes.id = conflicts.id
left join {{ own.scores }} as scores on nodes.id = scores.id
left join lateral (select unnest(coalesce(scores.top, beliefs.top)) as place) as winner on true
where {{ node }} is not null;

-- The classes are a table of their own, so that a query for one class works out no other.
-- A probability was fitted to nodes of the labels' kind, and says nothing of any other.
{% for every_kind in (false, true) %}
create or replace view {{ view.nodes if every_kind else view.scores }} as
select
    {% if not every_kind %}{{ node }} as node,
    {% elif kinds.main %}split_part(nodes.node, ':', 1) as kind, substr(nodes.node, strpos(nodes.node, ':') + 1) as node,
    {% else %}null::text as kind, nodes.node::text collate "default" as node,
    {% endif %}
    classes.class,
    coalesce(
        {% if every_kind and kinds.main %}case when {{ node }} is null then {{ tie_score('nodes.id', 'beliefs') }} end,{% endif %}
        scores.score[classes.place], {{ plain_score('beliefs', 'classes.place') }}
    ) as score,
    {{ 'case when ' ~ node ~ ' is not null then scores.probability[classes.place] end' if every_kind
        else 'scores.probability[classes.place]' }} as probability,
    coalesce(conflicts.label, labels.label) as label
from {{ own.nodes }} as nodes
left join {{ own.beliefs }} as beliefs on nodes.id = beliefs.id
left join {{ own.labels }} as labels on nodes.id = labels.id
left join {{ own.conflicts }} as conflicts on nodes.id = conflicts.id
left join {{ own.scores }} as scores on nodes.id = scores.id
cross join unnest({{ class_names }}::text []) with ordinality as classes (class, place)
{% if every_kind and kinds.main %}left join {{ usual() }} on classes.place = usual.place{% endif %}
where {{ 'nodes.node' if every_kind else node }} is not null;
{% endfor %}

-- Definition 11. Beliefs are centred, so their mean is 0.
create or replace view {{ view.beliefs }} as
select
    {{ node }} as node,
    entry.class,
    coalesce({{ unscaled('entry.belief', 'beliefs.exponent') }}, 0) as belief,
    coalesce(entry.belief / nullif(entry.deviation, 0), 0) as standardized
from {{ own.nodes }} as nodes
left join {{ own.beliefs }} as beliefs on nodes.id = beliefs.id
cross join lateral (
    select
        unnest({{ class_names }}) as class,
        unnest(beliefs.vector) as belief,
        (select sqrt(avg(value * value)) from unnest(beliefs.vector) as value) as deviation
) as entry
where {{ node }} is not null;

-- Definition 14, for the nodes that SBP reached.
create or replace view {{ view.geodesic }} as
select {{ node }} as node, beliefs.geodesic as g
from {{ own.nodes }} as nodes
inner join {{ own.beliefs }} as beliefs on nodes.id = beliefs.id
where (select settings ->> 'method' from {{ models }} where name = {{ name }}) = 'sbp' and {{ node }} is not null;

create or replace view {{ view.changes }} as
select
    update_id, changed_at, {{ shown('node') }} as node,
    nullif(array_to_string(old_classes, '|'), '') as old_class,
    nullif(array_to_string(new_classes, '|'), '') as new_class,
    old_classes, new_classes
from {{ own.feed }};

create or replace view {{ view.alerts }} as
select update_id, raised_at, {{ shown('node') }} as node, class, rule, event, old_score, new_score
from {{ own.alerts }};

-- name: grants
-- The statements that give the views' readers their rights again, once the views are made anew.
select format(
    'grant %s on %s to %s%s', acl.privilege_type, object,
    case when acl.grantee = 0 then 'public' else acl.grantee::regrole::text end,
    case when acl.is_grantable then ' with grant option' end
) as statement
from {{ objects }} as objects
inner join pg_class as views on objects.id = views.oid and views.relkind = 'v'
cross join aclexplode(views.relacl) as acl;

-- name: drop
drop view if exists
    {{ view.top }}, {{ view.beliefs }}, {{ view.geodesic }}, {{ view.changes }}, {{ view.scores }}, {{ view.nodes }}, {{ view.alerts }};
