-- The push of an update under --within, on the blocks of blocks.sql. It is one function because PL/pgSQL changes
-- an array in place only where it was declared.

{% from 'within/blocks.sql' import alarm, groups, longest, squared, start_of, usual_alarm, volume, width with context %}
{% from 'kernels/sweep.sql' import mass_columns, sized with context %}

-- Adds the first so many of these amounts to their nodes' residuals, and makes the others their residuals. A volume
-- is null where it has not changed. Then pushes until no residual is too large. Returns the nodes whose beliefs may
-- have to be stored again and those whose carried columns moved, or raises DB001 past the budget or the bound.
-- Reads the adjacency; writes the solution, the residuals and the bound.
create function {{ own.push_within }}(
    model {{ models }}, ids integer [], volumes float8 [], amounts float8 [], added integer, budget float8,
    out noticed integer [], out carrying integer []
) language plpgsql {{ pinned }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    echoing boolean := model.settings ->> 'method' = 'linbp';
    couplings float8[] := {{ own.couplings }}(model);
    bound {{ own.bound }} := (select stored from {{ own.bound }} as stored);
    limits float8[] := bound.limits;
    residual_totals float8[] := bound.totals;
    slots integer[] := array_fill(0, array[(select max(id) from {{ own.nodes }}) / {{ width }} + 1]);  -- by block, in held
    blocks integer[] := '{}';
    held float8[];
    missing integer[] := array(select distinct id / {{ width }} from unnest(ids) as id order by 1);
    due integer[];
    active integer[];
    pushed integer[] := '{}';
    steps float8[] := '{}';
    corrected integer[];
    corrections float8[];
    edges float8;
    checked record;
    list record;
    node integer;
    slot integer;
    start integer;
    their_slot integer;
    their_start integer;
    place integer;
    weights float8[];
    weight float8;
    size float8;
    amount float8;
    {{ solved.each('sent# float8; sum# float8;', '\n') }}
begin
    loop
        budget := {{ own.spend }}(budget, {{ cost.held_block }} * cardinality(missing));
        if cardinality(missing) > 0 then
            held := held || {{ own.read_blocks }}(missing);
            foreach place in array missing loop
                blocks := blocks || place;
                slots[place + 1] := cardinality(blocks);
            end loop;
        end if;
        due := '{}';

        -- The first turn takes in the changes.
        for entry in 1..case when active is null then coalesce(cardinality(ids), 0) else 0 end loop
            node := ids[entry];
            slot := slots[node / {{ width }} + 1];
            start := {{ start_of('node') }};
            if volumes[entry] is not null then
                bound.volume := bound.volume + volumes[entry] - held[slot][start + {{ volume }}];
                bound.largest_volume := greatest(bound.largest_volume, volumes[entry]);
                held[slot][start + {{ volume }}] := volumes[entry];
                held[slot][start + {{ alarm }}] := -1;
            end if;
            for place in 1..{{ solved | length }} loop
                amount := {{ flushed('amounts[entry][place] * sqrt(held[slot][start + ' ~ volume ~ ']) / limits[place]', '1e-60') }}
                    - case when entry > added then held[slot][start + place] else 0 end;
                held[slot][start + place] := held[slot][start + place] + amount;
                if place < {{ classes | length }} then residual_totals[place] := residual_totals[place] + amount; end if;
            end loop;
            due := due || node;
        end loop;

        -- In each later turn, the active nodes' residuals go into their solution, and on to their neighbours.
        for list in
            select id, fanout, neighbours, lists.weights, case when echoing then {{ own.echo_of }}(id, normalized) else 0 end as echo
            from {{ own.lists }}(active) as lists
        loop
            slot := slots[list.id / {{ width }} + 1];
            start := {{ start_of('list.id') }};
            size := held[slot][start + {{ volume }}];
            pushed := pushed || list.id;
            {% for group in groups %}
            if {{ squared(group, 'held', 'slot', 'start') }} > size * size then
                -- It may be active for the other group, and have passed this limit only during this turn.
                {% set moved = 'noticed' if loop.first else 'carrying' %}
                {{ moved }} := {{ moved }} || list.id;
                {% for j in group %}
                amount := held[slot][start + {{ j }}];
                held[slot][start + {{ j }}] := 0;
                {% if j < classes | length %}
                residual_totals[{{ j }}] := residual_totals[{{ j }}] - (1 - least(list.fanout, 1) * couplings[{{ j }}]) * amount;
                {% endif %}
                amount := {{ flushed('amount / size / (1 + couplings[' ~ j ~ '] * couplings[' ~ j ~ '] * list.echo)', '1e-20') }};
                steps := steps || amount * sqrt(size) * limits[{{ j }}];
                sent{{ j }} := couplings[{{ j }}] * amount;
                {% endfor %}
                weights := list.weights;
                place := 0;
                {% for weighted in (false, true) %}
                {{ 'else' if weighted else 'if weights is null then' }}
                    foreach node in array list.neighbours loop
                        their_slot := slots[node / {{ width }} + 1];
                        their_start := {{ start_of('node') }};
                        {% if weighted %}
                        place := place + 1;
                        weight := weights[place];
                        {% endif %}
                        {% for j in group %}
                        sum{{ j }} := held[their_slot][their_start + {{ j }}]
                            + {{ (sized('weight', mass_columns) | replace('#', j | string) ~ ' * ') if weighted }} sent{{ j }};
                        held[their_slot][their_start + {{ j }}] := sum{{ j }};
                        {% endfor %}
                        if {% for j in group %}{{ '' if loop.first else '+' }} sum{{ j }} * sum{{ j }} {% endfor %}
                            > held[their_slot][their_start + {{ alarm }}] then
                            due := due || node;
                        end if;
                    end loop;
                {% endfor %}
                end if;
            else
                {% for j in group %}steps := steps || 0::float8;{% endfor %}
            end if;
            {% endfor %}
        end loop;

        checked := {{ own.alarmed }}(due, slots, held);
        noticed := noticed || checked.noticed;
        carrying := carrying || checked.carrying;
        active := checked.active;
        exit when active is null;

        -- In these units, the residuals' lengths are the number of edges that all pushes will visit, to a factor of two or so.
        perform {{ own.spend }}(2 * budget, {{ cost.held_edge }} * checked.lengths);
        edges := {{ own.edges_of }}(active);
        budget := {{ own.spend }}(budget, {{ cost.held_turn }} + {{ cost.held_node }} * cardinality(active) + {{ cost.held_edge }} * edges);
        missing := case
            when edges + cardinality(blocks) >= cardinality(slots) then array(select empty - 1 from unnest(array_positions(slots, 0)) as empty)
            else array(
                select distinct near / {{ width }} from {{ own.neighbours_of }}(active) as near
                where slots[near / {{ width }} + 1] = 0 order by 1
            )
        end;
    end loop;

    noticed := array(select distinct unnest(noticed) order by 1);
    carrying := array(select distinct unnest(carrying) order by 1);
    foreach node in array noticed || carrying loop
        slot := slots[node / {{ width }} + 1];
        start := {{ start_of('node') }};
        size := {{ usual_alarm('held[slot][start + ' ~ volume ~ ']', 'bound') }};
        held[slot][start + {{ alarm }}] := case when {{ longest(groups, 'held', 'slot', 'start') }} > size then 0 else size end;
    end loop;

    select array_agg(id), array_agg(total) into corrected, corrections
    from (
        select pushed[turn] as id, array[{{ solved.each(flushed('sum(steps[(turn - 1) * ' ~ solved | length ~ ' + #])')) }}] as total
        from {{ series('turn', 'cardinality(pushed)') }}
        group by 1
        order by 1
    ) as summed;
    update {{ own.bound }} set (totals, volume, largest_volume) = (residual_totals, bound.volume, bound.largest_volume);
    perform {{ own.check_bound }}(model, corrected, corrections);
    perform {{ own.write_blocks }}(blocks, held);
    perform {{ own.apply_corrections }}(corrected, corrections);
end
$$;
