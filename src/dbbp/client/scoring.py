"""The calls that score a node at the moment of a decision."""

from itertools import starmap

from dbbp import scoring
from dbbp.client.connected import Connected
from dbbp.results.frames import Results
from dbbp.results.rows import check_limit
from dbbp.scoring import Ends, Reason, Score


class ScoringApi(Connected):
    """These write nothing, and on your own connection they see what you have not committed."""

    def score(
        self, name: str, node: object, *, edges: Ends | None = None, prior: float | None = None
    ) -> Results[Score]:
        """The score in each class of a node that is new, or has further edges or another prior.

        What is not given is read from the model's source tables.
        """
        rows = scoring.ask(self._session, "score", name, node, edges, prior)
        return Results(Score, starmap(Score, rows))

    def explain_score(
        self,
        name: str,
        node: object,
        *,
        edges: Ends | None = None,
        prior: float | None = None,
        class_name: str | None = None,
        limit: int = 10,
    ) -> Results[Reason]:
        """Such a node's belief in a class or its top class, and the neighbours that count most."""
        check_limit(limit)
        session = self._session.using(
            class_name=class_name and str(class_name), most=min(limit, 2**31 - 1)
        )
        return Results(
            Reason, starmap(Reason, scoring.ask(session, "explain", name, node, edges, prior))
        )
