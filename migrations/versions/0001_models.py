"""The catalog of models, and the tables of jobs. Each model's own are in sql/model/tables.sql."""

import sqlalchemy as sa
from alembic import context, op
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

revision = "0001"
down_revision = None

MOMENT = sa.DateTime(timezone=True)
NOW = sa.text("clock_timestamp()")


def upgrade() -> None:
    schema = context.config.attributes["schema"]
    op.create_table(
        "_models",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("key_type", sa.Text, nullable=False),
        sa.Column("sql_version", sa.Text, nullable=False),
        sa.Column("sources", JSONB, nullable=False),
        sa.Column("options", JSONB, nullable=False),
        sa.Column("settings", JSONB, nullable=False),
        sa.Column("classes", ARRAY(sa.Text), nullable=False),
        sa.Column("coupling", ARRAY(sa.Double), nullable=False),
        sa.Column("basis", ARRAY(sa.Double), nullable=False),
        sa.Column("eigenvalues", ARRAY(sa.Double), nullable=False),
        sa.Column("nodes", sa.BigInteger, nullable=False),
        sa.Column("edges", sa.BigInteger, nullable=False),
        sa.Column("labels", sa.BigInteger, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("spectra", JSONB, nullable=False),
        sa.Column("last_run", JSONB, nullable=False),
        sa.Column("last_update", JSONB),
        sa.Column("tuning", JSONB),
        sa.Column("calibration", ARRAY(sa.Double)),
        schema=schema,
    )
    # No table has a foreign key to _models: checking one could make a writer wait.
    op.create_table(
        "_queue",
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
        sa.Column("model", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("node", sa.Text),
        sa.Column("other", sa.Text),
        sa.Column("weight", sa.Double),
        sa.Column("classes", ARRAY(sa.Text)),
        sa.Column("beliefs", ARRAY(sa.Double)),
        sa.Column("queued_at", MOMENT, nullable=False, server_default=NOW),
        sa.Column("reason", sa.Text),
        sa.Index("_queue_waiting", "model", "id", postgresql_where=sa.text("reason is null")),
        sa.Index("_queue_set_aside", "model", postgresql_where=sa.text("reason is not null")),
        schema=schema,
    )
    op.create_table(
        "_watches",
        sa.Column("model", sa.Text, primary_key=True),
        sa.Column("part", sa.Text, primary_key=True),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("covered", ARRAY(sa.Text), nullable=False),
        schema=schema,
    )
    op.create_table(
        "_schedules",
        sa.Column("model", sa.Text, primary_key=True),
        sa.Column("action", sa.Text, primary_key=True),
        sa.Column("every", sa.Interval),
        sa.Column("cron", sa.Text),
        sa.Column("timezone", sa.Text, nullable=False),
        sa.Column("next_at", MOMENT, nullable=False),
        schema=schema,
    )
    op.create_table(
        "_jobs",
        sa.Column("model", sa.Text, primary_key=True),
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("started_at", MOMENT, nullable=False),
        sa.Column("finished_at", MOMENT, nullable=False, server_default=NOW),
        sa.Column("report", JSONB),
        sa.Column("error", sa.Text),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("retry_at", MOMENT),
        schema=schema,
    )
