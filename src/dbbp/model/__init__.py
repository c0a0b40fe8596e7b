"""A model as the database stores it: its row in the catalog, its tables and its functions."""
