-- The loop that Algorithms 3 and 4 share: at each level, recompute the nodes that are due from all their
-- parents, and make their children due at the next. A mark such as A3.5 is Algorithm 3, line 5.
--
-- frontier is Gn. Algorithm 4 moves all its seeds at once, and may visit a node again; here a seed joins
-- the frontier when its level comes, which makes its line 3 a turn of the same loop.

-- due and due_levels are a worklist. Returns the nodes that it wrote, or raises DB001 past the budget.
-- Reads the adjacency and the state; writes the beliefs with their geodesic numbers, and the feed.
create function {{ own.propagate }}(
    model {{ models }}, due integer [], due_levels integer [], noise float8, budget float8
) returns integer [] language plpgsql {{ pinned }} as $$
declare
    couplings float8[] := {{ own.couplings }}(model);
    weighted boolean := {{ own.is_weighted }}();
    step record := {{ own.advance }}(due, due_levels, 0, null, '{}');                     -- A3.3
    frontier integer[];
    geodesics integer[];  -- G as an array, once so many lookups have been made that it is cheaper
    worth_an_array float8 := {{ cost.array_start }} + {{ cost.array_node }} * model.nodes;
    ids integer[];
    node integer;
    edges_due float8;
    edges_seen float8 := 0;
    recomputed integer[] := '{}';
    spent float8 := 0;
    next_forecast float8 := {{ cost.first_forecast }} * budget;
begin
    while step.level is not null loop                                                     -- A3.4, A3.8; A4.4, A4.8
        if geodesics is null and edges_seen + {{ cost.lookups_of_node }} * cardinality(step.frontier) > worth_an_array then
            geodesics := {{ own.geodesics }}();
        end if;
        ids := {{ own.not_reached_before }}(step.frontier, step.level, geodesics);        -- A3.5; A4.5: the guard

        -- Beyond the paper: give up if a full run would be cheaper.
        edges_due := {{ own.edges_of }}(ids);
        edges_seen := edges_seen + edges_due;
        if geodesics is null and edges_seen > worth_an_array then
            geodesics := {{ own.geodesics }}();
        end if;
        foreach node in array ids loop recomputed := recomputed || node; end loop;
        spent := spent + 1 + cardinality(ids) + {{ cost.edge }} * edges_due;
        perform {{ own.spend }}(budget, greatest(cardinality(ids) + {{ cost.edge }} * edges_due, {{ cost.sunk_share }} * spent));
        if geodesics is not null and spent > next_forecast and cardinality(recomputed) > 0 then
            perform {{ own.spend }}(
                budget, {{ own.effort_ahead }}(geodesics, due_levels[1], step.level, cardinality(recomputed), spent)
            );
            next_forecast := 2 * spent;
        end if;

        -- !G, Bn and !B. The same pass over their edges finds the children, for the next turn's line 5.
        frontier := {{ own.recompute }}(                                                  -- A3.5-6; A4.2-3, A4.5-6
            model, ids, step.level, geodesics, couplings, weighted, noise, budget
        );
        if geodesics is not null then
            foreach node in array ids loop geodesics[node] := step.level; end loop;
        end if;
        step := {{ own.advance }}(due, due_levels, step.taken, step.level, frontier);     -- A3.7; A4.7
    end loop;
    return recomputed;                                                                    -- A3.9; A4.9: B and G are stored
end
$$;
