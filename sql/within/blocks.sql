-- The residuals that updates under --within leave behind. push.sql keeps each under its limit.
--
-- A push adds a little to thousands of residuals, and an element of an array takes a tenth of the time of a row. So
-- a row holds a block of nodes, and a push works on the blocks that it meets in memory. Each node has there: for each
-- column its residual, times sqrt(volume) and over the column's limit; its volume; and an alarm. In those units a
-- push needs nothing of a neighbour but the edge's weight, and a residual is too large if its length exceeds the volume.
-- The components are one group of columns and those that are carried another, which is rarely due. Each is pushed alone.
--
-- The alarm is the squared length at which a node must be looked at. For a hub, which is any node beyond the bound's
-- degree, it may come sooner than the limit: its own belief then takes in its residual, which spares its neighbours a
-- push until that matters to them.

{% from 'within/allowance.sql' import hubs_own with context %}
{% set stride = solved | length + 2 %}
{% set width = [1, 192 // stride] | max %}
{% set volume, alarm = stride - 1, stride %}
{% set groups = [components | list, range(classes | length, stride - 1) | list] | select | list %}

{% macro start_of(id) %}{{ id }} % {{ width }} * {{ stride }}{% endmacro %}
{% macro squared(group, held, slot, start) %}
{% for j in group %}
{% set entry = held ~ '[' ~ slot ~ '][' ~ start ~ ' + ' ~ j ~ ']' %}
{{ '' if loop.first else '+' }} {{ entry }} * {{ entry }}
{% endfor %}
{% endmacro %}
{% macro longest(groups, held, slot, start) %}
greatest(0{% for group in groups %}, {{ squared(group, held, slot, start) }}{% endfor %})
{% endmacro %}

-- Where a residual reaches its limit, or a hub's its share of the error that is allowed.
{% macro usual_alarm(volume, bound) %}
{{ volume }} * least({{ volume }}, case when {{ volume }} > {{ bound }}.degree then {{ bound }}.gain * {{ bound }}.gain * {{ hubs_own ** 2 }} end)
{% endmacro %}

-- A node's volume and its residual in each component, as they are stored. Reads the residuals.
create function {{ own.kept_residual }}(node integer) returns table (volume float8, {{ components.each('z# float8') }})
language sql stable as $$
    select nullif(numbers[{{ start_of('node') }} + {{ volume }}], 0), {{ components.each('numbers[' ~ start_of('node') ~ ' + #]') }}
    from {{ own.residuals }}
    where block = node / {{ width }}
$$;

-- After a solve of the whole graph: residuals of zero, or none without a bound.
-- Reads the adjacency and the bound; writes the residuals.
create function {{ own.reset_residuals }}(model {{ models }}) returns void language plpgsql {{ pinned }} as $$
declare
    bound {{ own.bound }} := (select stored from {{ own.bound }} as stored);
    volumes float8[] := case when bound.gain is not null then {{ own.volumes }}((model.settings -> 'normalize')::boolean) end;
begin
    delete from {{ own.residuals }} where block > coalesce(cardinality(volumes) / {{ width }}, -1);
    if bound.gain is not null then
        insert into {{ own.residuals }}
        select block, array[
            {% for place in range(width) %}
            {% set one = 'coalesce(volumes[block * ' ~ width ~ ' + ' ~ place ~ '], 0)' %}
            {{ solved.each('0') }}, {{ one }}, {{ usual_alarm(one, 'bound') }}{{ comma(loop) }}
            {% endfor %}
        ]
        from generate_series(0, cardinality(volumes) / {{ width }}) as block
        on conflict (block) do update set numbers = excluded.numbers;
    end if;
end
$$;

-- These blocks, a row for each. One that new nodes begin is all zeros. Reads the residuals.
create function {{ own.read_blocks }}(blocks integer []) returns float8 [] language plpgsql stable {{ pinned }} as $$
begin
    return array(
        select coalesce(
            (select numbers from {{ own.residuals }} where block = wanted), array_fill(0::float8, array[{{ width * stride }}])
        )
        from unnest(blocks) as wanted
    );
end
$$;

-- Makes these blocks the rows of held. Writes the residuals.
create function {{ own.write_blocks }}(blocks integer [], held float8 []) returns void language plpgsql {{ pinned }} as $$
declare
    one float8[];
    slot integer := 0;
begin
    if held is null then
        return;
    end if;
    foreach one slice 1 in array held loop
        slot := slot + 1;
        update {{ own.residuals }} set numbers = one where block = blocks[slot];
        if not found then
            insert into {{ own.residuals }} values (blocks[slot], one);
        end if;
    end loop;
end
$$;

-- Of the nodes that are due: those whose components are past their alarm, those whose carried columns are, and those
-- past their limit, with the sum of their residuals' lengths. slots has each block's row in held. Reads no table.
create function {{ own.alarmed }}(
    due integer [], slots integer [], held float8 [],
    out noticed integer [], out carrying integer [], out active integer [], out lengths float8
) language plpgsql immutable {{ pinned }} as $$
begin
    select
        array_agg(id) filter (where own > alarm),
        array_agg(id) filter (where others > alarm),
        array_agg(id) filter (where greatest(own, others) > volume * volume),
        coalesce(sum(sqrt(own)) filter (where own > volume * volume), 0)
    into noticed, carrying, active, lengths
    from (
        select
            id, held[slot][start + {{ volume }}] as volume, held[slot][start + {{ alarm }}] as alarm,
            {{ longest(groups[:1], 'held', 'slot', 'start') }} as own, {{ longest(groups[1:], 'held', 'slot', 'start') }} as others
        from (
            select id, slots[id / {{ width }} + 1] as slot, {{ start_of('id') }} as start
            from (select distinct unnest(due) as id order by 1) as nodes
            {{ fence }}
        ) as placed
        {{ fence }}
    ) as measured;
end
$$;
