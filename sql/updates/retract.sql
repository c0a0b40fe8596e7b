-- What the paper lacks: removals. Level by level, finds the nodes whose every shortest path is gone,
-- and clears their geodesic numbers. Returns those orphans, and the nodes that lost only some paths.
-- unlabelled are no longer level 0; sources and targets are the edges that were removed.

{% from 'planner.sql' import pinned %}
{% from 'graph/lists.sql' import lists with context %}
{% from 'updates/budget.sql' import spend with context %}
{% from 'updates/rows.sql' import geodesic_of with context %}
{% import 'updates/agenda.sql' as agenda with context %}

create function {{ own.retract }}(
    unlabelled integer [], sources integer [], targets integer [], budget float8,
    out orphans integer [], out weakened integer []
) language plpgsql {{ pinned() }} as $$
declare
    due integer[];
    due_levels integer[];
    {{ agenda.variables() }}
    lost integer[];
    kept integer[];
    node_id integer;
begin
    orphans := '{}';
    weakened := '{}';
    {% set suspects %}
    select id, nullif({{ geodesic_of('former.id') }}, 0)
    from unnest(sources || targets, targets || sources) as former (id, other)
    where {{ geodesic_of('former.other') }} < {{ geodesic_of('former.id') }}
    union all
    select id, 0 from unnest(unlabelled) as former (id) where {{ geodesic_of('former.id') }} = 0
    {% endset %}
    {{ agenda.sorted(suspects) }};

    loop
        {{ agenda.next_level() }};
        {{ spend('3 * cardinality(frontier)') }};  -- each is searched here, then placed, then recomputed
        select coalesce(array_agg(id) filter (where not held), '{}'),
            coalesce(array_agg(id) filter (where held), '{}')
        into lost, kept
        from (
            select id, exists(
                select 1 from unnest(neighbours) as neighbour where {{ geodesic_of('neighbour') }} < level
            ) as held
            from {{ lists('frontier') }}
            offset 0
        ) as tested;
        update {{ own.beliefs }} set geodesic = null where id = any(lost);

        -- Appending one at a time is in place; appending an array would copy all that came before.
        foreach node_id in array lost loop orphans := orphans || node_id; end loop;
        foreach node_id in array kept loop weakened := weakened || node_id; end loop;
        frontier := array(
            select neighbour
            from (select distinct unnest(neighbours) as neighbour from {{ lists('lost') }}) as near
            where {{ geodesic_of('neighbour') }} = level + 1
        );
    end loop;
end
$$;
