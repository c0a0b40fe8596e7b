-- Alerts. Each rule in the model's row names a set of nodes: those without a label whose score in a class is above a
-- threshold, or among the best so many. The table watchlist has those classes' scores as they last were, in order,
-- and leaders has the members of each top.

{% from 'model/kinds.sql' import shown with context %}
{% from 'results/scores.sql' import plain_score, step_of_score with context %}

-- A node takes a place in a top only if it leads the one that holds it by this share, or by --within if that is more.
{% set least_lead = 0.01 %}

{% macro rules(model) %}(
    select *, array_position({{ model }}.classes, class_name) as place
    from jsonb_to_recordset({{ model }}.alerts) as given (rule text, class_name text, above float8, top integer)
) as rules{% endmacro %}

-- Rows (id, place, rule, is_in, old_score, score) -> alerts, if there is an update to raise them.
{% macro record(events, model, update_id) %}
insert into {{ own.alerts }} (update_id, node, class, rule, event, old_score, new_score)
select
    {{ update_id }}, (select node from {{ own.nodes }} as nodes where nodes.id = events.id), {{ model }}.classes[place],
    rule, case when is_in then 'entered' else 'left' end, old_score, score
from ({{ events }}) as events
where {{ update_id }} is not null
{% endmacro %}

-- Brings the watchlist up to date for these nodes, and records those that crossed a threshold or have no place in a
-- ranking any more, because no label reaches them. Reads the result and the leaders; writes the watchlist and the alerts.
create function {{ own.relist }}(model {{ models }}, touched integer [], this_update bigint) returns void
language plpgsql {{ pinned }} as $$
declare
    places integer[] := array(select distinct place from {{ rules('model') }});
begin
    with compared as materialized (
        select
            id, place, fresh.is_candidate, fresh.score,
            (select score from {{ own.watchlist }} as old where (old.id, old.place) = (given.id, listed.place)) as old_score
        from (select distinct unnest(touched) as id order by 1) as given
        cross join unnest(places) as listed (place)
        left join lateral (
            select true as is_candidate, case
                when scores.score is not null or beliefs.id is not null
                then coalesce(scores.score[place], {{ plain_score('beliefs', 'place') }})
            end as score
            from (select 1 from {{ own.nodes }} where id = given.id and {{ shown('node') }} is not null {{ fence }}) as is_shown
            left join lateral (select * from {{ own.scores }} where id = given.id {{ fence }}) as scores on true
            left join lateral (select * from {{ own.beliefs }} where id = given.id {{ fence }}) as beliefs on true
            where not exists (select 1 from {{ own.labels }} where id = given.id {{ fence }})
                and not exists (select 1 from {{ own.conflicts }} where id = given.id {{ fence }})
            {{ fence }}
        ) as fresh on true
    ),

    gone as (delete from {{ own.watchlist }} where id = any(array(select id from compared where score is null and old_score is not null))),

    written as (
        insert into {{ own.watchlist }} (id, place, score, old_score, update_id)
        select id, place, score, old_score, this_update from compared where score is not null and score is distinct from old_score
        on conflict (id, place) do update set score = excluded.score, old_score = excluded.old_score, update_id = excluded.update_id
    )

    {% set crossings %}
    select id, place, rule, (score > above) is true as is_in, old_score, coalesce(score, 0) as score
    from compared inner join {{ rules('model') }} using (place)
    where is_candidate and case
        when top is null then ((score > above) is true) <> ((old_score > above) is true)
        when score is null then exists (
            select 1 from {{ own.leaders }} as held
            where (held.place, held.top, held.id) = (compared.place, rules.top, compared.id) {{ fence }}
        )
    end
    {% endset %}
    {{ record(crossings, 'model', 'this_update') }};
end
$$;

-- Gives each top its members, and records those that came and went. Reads the watchlist; writes the leaders and the alerts.
create function {{ own.elect }}(model {{ models }}, this_update bigint) returns void language plpgsql {{ pinned }} as $$
declare
    lead float8 := greatest({{ least_lead }}, (model.settings ->> 'within')::float8);
begin
    with contenders as materialized (
        select place, top, id, bool_or(was_in) as was_in, max(rule) as rule
        from (
            select place, top, id, true as was_in, null as rule from {{ own.leaders }}
            union all
            select place, top, id, false, rule
            from {{ rules('model') }}
            cross join lateral (
                select id from {{ own.watchlist }} where place = rules.place order by score desc, id asc limit coalesce(top, 0)
            ) as best
        ) as either
        group by place, top, id
    ),

    -- A member has no rule if that was removed, and no score if it is no longer listed.
    moves as materialized (
        select *, not was_in as is_in
        from (
            select
                place, top, id, was_in, score, max(rule) over (partition by place, top) as rule,
                case when update_id = this_update then old_score else score end as old_score,
                row_number() over (
                    partition by place, top
                    order by score + was_in::integer * lead * {{ step_of_score('score', 'model') }} desc nulls last, was_in desc, id asc
                ) as rank
            from contenders
            left join lateral (
                select score, old_score, update_id from {{ own.watchlist }} as listed
                where (listed.id, listed.place) = (contenders.id, contenders.place) {{ fence }}
            ) as listed on true
        ) as ranked
        where was_in <> (rank <= top and score is not null and rule is not null)
    ),

    ousted as (
        delete from {{ own.leaders }}
        where ctid = any(array(
            select (select ctid from {{ own.leaders }} as held where (held.place, held.top, held.id) = (moves.place, moves.top, moves.id))
            from moves
            where was_in
        ))
    ),

    elected as (insert into {{ own.leaders }} (place, top, id) select place, top, id from moves where is_in)

    {{ record('select * from moves where score is not null and rule is not null', 'model', 'this_update') }};
end
$$;

-- Applies the rules to these nodes, or with null to all. With an update's id, it records those that entered or left a
-- rule's set, and returns how many. Reads the result; writes the watchlist, the leaders and the alerts.
create function {{ own.raise_alerts }}(model {{ models }}, touched integer [], this_update bigint) returns bigint
language plpgsql {{ pinned }} as $$
declare
    oldest_kept bigint;
begin
    perform {{ own.relist }}(model, coalesce(touched, array(
        select id from {{ own.nodes }} where {{ shown('node') }} is not null or node is null
    )), this_update);
    perform {{ own.elect }}(model, this_update);
    oldest_kept := (select max(alert_id) from {{ own.alerts }}) - (model.settings -> 'keep_changes')::bigint + 1;
    delete from {{ own.alerts }} where alert_id < oldest_kept and update_id + 0 < this_update;  -- + 0: not by its index
    return (select count(*) from {{ own.alerts }} where update_id = this_update);
end
$$;
