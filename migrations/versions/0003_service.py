"""Who serves each model, and the indexes that let a job take a long queue in slices."""

import sqlalchemy as sa
from alembic import context, op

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
    context.config.attributes["include"]("upgrades/0003_service:shared")
