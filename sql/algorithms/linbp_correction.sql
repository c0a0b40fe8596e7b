-- Corrects LinBP's solution near a change, by pushing residuals outward until none is above the goal.
-- kernels/residuals.sql says what a region holds.
--
-- Pushing leaves small residuals behind, which would add up over many updates. So the region is
-- measured again from the stored solution, until the goal holds in fact.

-- ids are the nodes whose equations changed. Returns those whose solution moved, or raises DB001 past
-- the budget. Reads the adjacency and the labels around them; writes the solution.
create function {{ own.correct }}(model {{ models }}, ids integer [], goal float8, budget float8)
returns integer [] language plpgsql {{ pinned }} as $$
declare
    couplings float8[] := {{ own.couplings }}(model);
    region record;
    edges float8;
    last_worst float8;
    moved integer[] := '{}';
begin
    loop
        edges := (select coalesce(sum(fanout), 0) from {{ own.adjacency }} where id = any(ids));
        budget := {{ own.spend }}(budget, cardinality(ids) + {{ cost.measured_edge }} * edges);
        region := {{ own.measure_region }}(model, ids, couplings);
        exit when coalesce(region.worst, 0) <= goal or region.worst >= last_worst;  -- or rounding allows no better
        last_worst := region.worst;

        while region.worst > goal / 2 loop
            ids := {{ own.above }}(region.ids, region.residuals, goal / 2);
            edges := (select coalesce(sum(fanout), 0) from {{ own.adjacency }} where id = any(ids));
            budget := {{ own.spend }}(budget, case
                when edges > {{ cost.widest_push }} * model.edges then {{ cost.hopeless }}
                else {{ cost.pushed_node }} * cardinality(region.ids) + {{ cost.pushed_edge }} * edges
            end);
            region := {{ own.push_residuals }}(model, region, couplings, goal / 2);
        end loop;
        ids := region.ids;
        moved := moved || {{ own.apply_corrections }}(ids, region.corrections);
    end loop;
    return moved;
end
$$;
