"""The catalog of models. Each model's own tables are described in sql/model/tables.sql."""

import sqlalchemy as sa
from alembic import context, op
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

revision = "0001"
down_revision = None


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
        schema=schema,
    )
