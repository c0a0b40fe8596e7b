"""The way to PostgreSQL: connections, the SQL files, migrations, the embedded server."""
