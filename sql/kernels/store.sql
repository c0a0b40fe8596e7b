-- The store: from arrays over all nodes to the model's tables, and back.

{% from 'kernels/classes.sql' import announce, by_class, cut, top with context %}

-- Makes the beliefs table hold a whole result. Writes the beliefs, and if an update's id is given, the feed.
-- beliefs[id] is a node's components divided by sqrt(volume), and last a size that is 0 unless the
-- node is reached. Null beliefs: no node is reached. Null geodesics: all are 0.
--
-- Rows are updated where they stand, in the room that the table's fill factor leaves. That touches
-- no index and needs no vacuum, and takes half the time of a delete and an insert. The arithmetic
-- comes first, in a pass of its own, which is faster than in turns with the writes.
create function {{ own.store }}(
    model {{ models }}, beliefs float8 [], volumes float8 [], geodesics integer [], exponents bigint [],
    noise float8, update_id bigint
) returns void language plpgsql {{ pinned }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    basis float8[] := model.basis;
    vectors float8[];
    winners smallint[];  -- the clear top class; 0 if another is near it, and null for a node that is not reached
    reached integer;
    kept integer;
    missing integer[];
begin
    select
        array_agg(array[{{ classes.each('b#') }}]),
        array_agg(case
            when size = 0 then null
            when {{ classes.sum('(b# >= near)::integer') }} > 1 then 0::smallint
            {{ classes.each('when b# >= near then #::smallint', ' ') }}
        end),
        count(*) filter (where size > 0)
    into vectors, winners, reached
    from (
        -- Below any cut, and cheaper: beliefs sum to 0, so none is k times the size of the highest.
        select *, greatest({{ classes.each('b#') }}) * (1 - {{ widest_margin }} * {{ classes | length }}) as near
        from (
            select size, {{ by_class('basis') }}
            from (
                select
                    beliefs[id][{{ classes | length }}] as size,
                    {{ components.each('beliefs[id][#] * case when normalized then sqrt(volumes[id]) else 1 end as x#') }}
                from {{ series('id', 'array_length(beliefs, 1)') }}
                {{ fence }}
            ) as by_component
            {{ fence }}
        ) as by_class
        {{ fence }}
    ) as compared;
    beliefs := null;  -- frees their memory

    {% set new_top %}
    case when winners[id] > 0 then array[winners[id]] when winners[id] = 0 then (
        select {{ top('vectors[id][#]', 'cut') }} from (select {{ cut('vectors[id][#]', 'noise') }} as cut {{ fence }}) as tie
    ) end
    {% endset %}
    {% set new_row %}
    coalesce(geodesics[id], 0),
    case when winners[id] > 0 or {{ classes.size('vectors[id][#]') }} > 0 then exponents[id] end,
    array[{{ classes.each('vectors[id][#]') }}], {{ new_top }}
    {% endset %}
    if update_id is not null then
        {% set tops %}select id, top, {{ new_top }} from {{ own.beliefs }}{% endset %}
        {{ announce(tops, 'update_id', 'model') }};
    end if;
    delete from {{ own.beliefs }} where id > coalesce(cardinality(winners), 0);
    delete from {{ own.beliefs }} where id = any(array_positions(winners, null));
    if update_id is not null then  -- most rows may be as they were
        update {{ own.beliefs }} set (geodesic, exponent, vector, top) = ({{ new_row }})
        where (geodesic, exponent, vector, top) is distinct from ({{ new_row }});
        select count(*) into kept from {{ own.beliefs }};
    else
        update {{ own.beliefs }} set (geodesic, exponent, vector, top) = ({{ new_row }});
        get diagnostics kept = row_count;
    end if;

    if kept < reached then
        missing := array(
            select id from {{ series('id', 'cardinality(winners)') }}
            where winners[id] is not null and (
                kept = 0 or not exists (select 1 from {{ own.beliefs }} as stored where stored.id = ids.id {{ fence }})
            )
        );
        insert into {{ own.beliefs }} select id, {{ new_row }} from (select unnest(missing) as id) as new;
        if update_id is not null then
            {% set tops %}select id, null::smallint[], {{ new_top }} from (select unnest(missing) as id) as new{% endset %}
            {{ announce(tops, 'update_id', 'model') }};
        end if;
    end if;
end
$$;

-- Keeps LinBP's fixed point for updates to start from. As in store, rows are updated where they stand.
-- Writes the solution.
create function {{ own.store_solution }}(beliefs float8 [], volumes float8 []) returns void
language plpgsql {{ pinned }} as $$
{% set vector %}array[{{ solved.each('beliefs[id][#] * sqrt(volumes[id])') }}]{% endset %}
{% set is_wanted %}{{ solved.size('beliefs[id][#]') }} > 0{% endset %}
declare
    kept integer;
begin
    delete from {{ own.solution }} where ({{ is_wanted }}) is not true;
    update {{ own.solution }} set vector = {{ vector }};
    get diagnostics kept = row_count;
    insert into {{ own.solution }} (id, vector)
    select id, {{ vector }}
    from {{ series('id', 'cardinality(volumes) * (kept < cardinality(volumes))::integer') }}
    where {{ is_wanted }}
        and (kept = 0 or not exists (select 1 from {{ own.solution }} as stored where stored.id = ids.id {{ fence }}));
end
$$;

-- LinBP's stored fixed point, as an array. Reads the solution.
create function {{ own.stored_solution }}(volumes float8 [], out beliefs float8 [])
language plpgsql stable {{ pinned }} as $$
declare
    node record;
begin
    beliefs := array_fill(0::float8, array[cardinality(volumes), {{ solved | length }}]);
    for node in select * from {{ own.solution }} loop
        {{ solved.each('beliefs[node.id][#] := node.vector[#] / sqrt(volumes[node.id]);', '\n') }}
    end loop;
end
$$;
