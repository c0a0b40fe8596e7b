"""Who serves each model; its period; and the indexes that let a job take a queue in slices."""

import sqlalchemy as sa
from alembic import context, op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    schema = context.config.attributes["schema"]
    op.create_table(
        "_service",
        sa.Column("model", sa.Text, primary_key=True),
        sa.Column("seen_at", sa.DateTime(timezone=True), primary_key=True),
        schema=schema,
    )
    period = sa.Column("period", JSONB, nullable=False, server_default="{}")
    op.add_column("_models", period, schema=schema)
    op.add_column("_watches", sa.Column("expires_at", sa.DateTime(timezone=True)), schema=schema)
    context.config.attributes["include"]("upgrades/0003_service:shared")
