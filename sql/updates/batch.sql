-- Reads an update's tables and queries into its batch, and is otherwise the runner's way to it.

-- name: function
-- The user's queries run in a block that cannot write, and so return their rows in two arrays.
-- It has no search_path of its own, because those queries need the user's.
create function {{ own.read_batch }}(query text) returns void language plpgsql as $$
declare
    edges {{ own.batch_edges }}[];
    labels {{ own.batch_labels }}[];
begin
    begin
        set local transaction_read_only = on;
        execute query into edges, labels;
    exception when query_canceled then  -- a handler makes this block a savepoint
        raise;
    end;
    insert into {{ own.batch_edges }} select * from pg_catalog.unnest(edges);
    insert into {{ own.batch_labels }} select * from pg_catalog.unnest(labels);
end
$$;

-- name: query
select
{% for table in (own.batch_edges, own.batch_labels) %}
    array(
        select null::{{ table }} where false
        {% for part in parts if part.table == table %}
        union all
        select row(
            pg_catalog.txid_current(), {{ part.removal }}, null
            {% for column, casts in part.columns %}
            , given.{{ column }}{% for cast in casts %}::{{ cast }}{% endfor %}
            {% endfor %}
            {% for unused in range(3 - part.columns | length) %}, null{% endfor %}
        )::{{ table }}
        -- "offset 0" keeps the row type, which only this server has, from going to a Citus worker.
        from (
            select {% for column, casts in part.columns %}given.{{ column }}{{ comma(loop) }}{% endfor %}
            from {{ part.relation }} as given
            offset 0
        ) as given
        {% endfor %}
    ){{ comma(loop) }}
{% endfor %};

-- name: read
select {{ own.read_batch }}({{ query }});

-- name: rows
(select * from {{ table }} where batch = txid_current() and removal = {{ removal }}) as staged
