-- Makes the beliefs table hold a whole result. Writes the beliefs.
-- beliefs[id] is a node's components divided by sqrt(volume), and last a size that is 0 unless the
-- node is reached. geodesics may be null, for zeros.
--
-- Rows are updated where they stand, in the room that the table's fill factor leaves. That touches
-- no index and needs no vacuum, and takes half the time of a delete and an insert.

{% from 'planner.sql' import pinned %}
{% from 'results/rows.sql' import belief_rows with context %}
{% set size_column = classes | length %}

{% macro rows_of(id, source) %}
{% set by_component %}
select
    {{ id | safe }} as id,
    coalesce(geodesics[{{ id | safe }}], 0) as geodesic,
    exponents[{{ id | safe }}] as exponent,
    {{ components.each('beliefs[' ~ id ~ '][#]
        * case when normalized then sqrt(volumes[' ~ id ~ ']) else 1 end as x#') }}
{{ source }}
{% endset %}
{{ belief_rows(by_component) }}
{% endmacro %}

create function {{ own.store }}(
    model {{ models }}, beliefs float8 [], volumes float8 [], geodesics integer [], exponents bigint [], noise float8
) returns void language plpgsql {{ pinned() }} as $$
declare
    normalized boolean := model.settings -> 'normalize';
    basis float8[] := model.basis;
    node_count integer := array_length(beliefs, 1);
    kept bigint;
    unreached integer[] := array(
        select id from (select generate_series(1, node_count) as id) as nodes where beliefs[id][{{ size_column }}] = 0
    );
begin
    delete from {{ own.beliefs }} where id > node_count;
    delete from {{ own.beliefs }} where id = any(unreached);
    update {{ own.beliefs }} as stored
    set (geodesic, exponent, vector, top) = (
        select geodesic, exponent, vector, top from ({{ rows_of('stored.id', '' | safe) }}) as computed
    );
    get diagnostics kept = row_count;
    if kept < node_count - cardinality(unreached) then
        {% set missing %}
        from (select generate_series(1, node_count) as id) as new
        where
            beliefs[new.id][{{ size_column }}] > 0
            and (kept = 0 or not exists (select 1 from {{ own.beliefs }} as stored where stored.id = new.id offset 0))
        {% endset %}
        insert into {{ own.beliefs }} {{ rows_of('new.id', missing) }};
    end if;
end
$$;
