-- Algorithm 1, LinBP: so many rounds of Eq. 6, B <- E + A B H - D B H², or of Eq. 7 where D is zero.
-- paper/algorithm1_linbp.sql has it as printed. A mark such as A1.2 is Algorithm 1, line 2.
--
-- The tables of the paper are arrays by id here, in the eigenbasis of H. There each of the k - 1
-- components has a round of its own, x <- e + λ A x - λ² D x, and H2 is λ². explicit is E, couplings
-- are the λ, and echoes is D.

-- Returns B, and the largest change of the last round. Reads the adjacency.
create function {{ own.iterate }}(
    explicit float8 [], couplings float8 [], echoes float8 [], normalized boolean, rounds integer,
    out beliefs float8 [], out residual float8
) language plpgsql stable {{ pinned }} as $$
begin
    beliefs := explicit;                                                                  -- A1.1
    for round in 1..rounds loop                                                           -- A1.2
        raise info 'round % of %', round, rounds;
        select * into beliefs, residual                                                   -- A1.3-4
        from {{ own.linbp_round }}(beliefs, explicit, couplings, echoes, round = rounds, normalized);
    end loop;
end
$$;
