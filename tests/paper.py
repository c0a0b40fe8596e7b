"""Runs the algorithms of sql/paper/, for the tests and the benchmarks."""

import numpy as np
import psycopg

from tests.graphs import ROOT

FILES = [ROOT / "sql/paper/tables.sql", *sorted(ROOT.glob("sql/paper/algorithm*.sql"))]


class Paper:
    """The paper's tables, on a connection of their own. Nodes and classes count from 0."""

    def __init__(self, url):
        self.connection = psycopg.connect(url, autocommit=True)
        for file in FILES:
            self.connection.execute(file.read_text())

    def close(self):
        self.connection.execute("drop schema paper cascade")
        self.connection.close()

    def fill(self, table, rows):
        self.connection.execute(f"truncate {table}")
        with self.connection.cursor().copy(f"copy {table} from stdin") as copy:
            for row in rows:
                copy.write_row(row)
        self.connection.execute(f"analyze {table}")

    def fill_rows(self, table, matrix, rows):
        """With every cell of these rows of a matrix."""
        self.fill(table, [(r, c, x) for r in rows for c, x in enumerate(matrix[r].tolist())])

    def call(self, procedure):
        self.connection.execute(f"call {procedure}")

    def beliefs(self, shape):
        beliefs = np.zeros(shape)
        for node, place, belief in self.connection.execute("table b"):
            beliefs[node, place] = belief
        return beliefs
