"""Takes customers out of a bank before a run, so that they can sign up after it."""

_OWN_ROWS = {
    "logins": "customer_id in (table taken)",
    "transfers": "from_customer in (table taken) or to_customer in (table taken)",
    "customers": "id in (table taken)",
}


def take_from_bank(connection, count):
    """Some that have no case, a tenth of them fraudsters. Their rows wait in temporary tables.

    No two are of one household, since neither's score could know of the other.
    """
    connection.execute(f"""create temporary table taken as
        select customer_id
        from (
            select *, row_number() over (partition by is_fraud order by md5(customer_id::text))
            from bank.truth
            where customer_id not in (select customer_id from bank.cases) and customer_id in (
                select distinct on (address) id from bank.customers order by address, md5(id::text)
            )
        ) as shuffled
        where row_number <= {count} * case when is_fraud then 0.1 else 0.9 end""")
    for table, condition in _OWN_ROWS.items():
        connection.execute(f"""create temporary table taken_{table} as
            with gone as (delete from bank.{table} where {condition} returning *) table gone""")
    return [node for (node,) in connection.execute("table taken")]


def put_back(connection):
    for table in reversed(_OWN_ROWS):
        connection.execute(
            f"insert into bank.{table} table taken_{table}; drop table taken_{table}"
        )
    connection.execute("drop table taken")
