"""SQLAlchemy engines and connections mean to dbbp what they mean to their program."""

import psycopg2
import pytest
import sqlalchemy
from psycopg.conninfo import conninfo_to_dict

import dbbp
from tests.integration.jobs.test_jobs import SBP, TABLES
from tests.integration.watch.test_following import SHOP

pytestmark = pytest.mark.portable

DRIVERS = ["psycopg", "psycopg2", "pg8000"]


@pytest.fixture
def engine(url, sql):
    """Makes engines for a database with the tables in public, and smaller ones in tenant."""
    sql(f"""{SHOP} create schema tenant;
        create table tenant.trades as table trades limit 1;
        create table tenant.known as table known""")
    made, given = [], conninfo_to_dict(url)

    def create(driver, **options):
        address = sqlalchemy.URL.create(
            f"postgresql+{driver}",
            *(given.get(key) for key in ("user", "password", "host", "port", "dbname")),
        )
        made.append(sqlalchemy.create_engine(address, **options))
        return made[-1]

    yield create
    for one in made:
        one.dispose()


def edges_through(target):
    with dbbp.connect(target) as client:
        return client.run(**TABLES, **SBP).edges


@pytest.mark.parametrize("driver", DRIVERS[:2])
def test_connect_args_hold(engine, driver):
    assert edges_through(engine(driver)) == 5
    assert edges_through(engine(driver, connect_args={"options": "-c search_path=tenant"})) == 1
    with pytest.raises(dbbp.ServerError, match="SSL"):
        dbbp.connect(engine(driver, connect_args={"sslmode": "require"}))


def test_a_creator_holds(engine, url):
    def create():
        return psycopg2.connect(url, options="-c search_path=tenant")

    assert edges_through(sqlalchemy.create_engine("postgresql+psycopg2://", creator=create)) == 1


@pytest.mark.parametrize("driver", DRIVERS)
def test_what_a_hook_sets_holds(engine, sql, new_role, driver):
    role, _ = new_role()
    sql(f"""create schema dbbp; grant usage, create on schema dbbp, tenant to {role};
        grant select on all tables in schema tenant to {role}""")
    hooked = engine(driver)

    @sqlalchemy.event.listens_for(hooked, "connect")
    def enter(connection, _):
        connection.cursor().execute(f"set search_path = tenant; set role {role}")
        connection.commit()

    assert edges_through(hooked) == 1
    assert sql("select dbbp._owner('default')") == [(role,)]


def test_what_cannot_be_repeated_is_refused(engine):
    assert edges_through(engine("pg8000")) == 5
    for options in ({"connect_args": {"ssl_context": True}}, {"creator": lambda: None}):
        with pytest.raises(dbbp.InputError, match=r"cannot repeat.*postgresql\+psycopg://"):
            dbbp.connect(engine("pg8000", **options))
    with pytest.raises(dbbp.InputError, match="for sqlite"):
        dbbp.connect(sqlalchemy.create_engine("sqlite://"))


def test_a_connection_keeps_its_transaction(engine, client):
    with engine("psycopg").connect() as connection, dbbp.connect(connection) as borrowed:
        with connection.begin() as transaction:
            borrowed.run("undone", **TABLES, **SBP)
            transaction.rollback()
        with connection.begin():
            connection.exec_driver_sql("insert into trades values (5, 6)")
            assert borrowed.run("kept", **TABLES, **SBP).edges == 6
            borrowed.watch("kept")
        borrowed.run("alone", **TABLES, **SBP)
    assert [model.name for model in client.list()] == ["alone", "kept"]


@pytest.mark.parametrize("driver", DRIVERS[1:])
def test_another_drivers_connection_serves_outside_a_transaction(engine, driver):
    with engine(driver).connect() as connection:
        connection.exec_driver_sql("set search_path = tenant")
        with pytest.raises(dbbp.InputError, match="commit it first"):
            dbbp.connect(connection)
        connection.commit()
        assert edges_through(connection) == 1
        assert connection.exec_driver_sql("select count(*) from trades").scalar() == 1
