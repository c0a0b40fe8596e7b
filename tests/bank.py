"""A made-up bank: uuid keys, six relations, values that thousands share, and rings of fraudsters.

Its verdicts are reviewed cases and no random sample. The table truth is for scoring only.
Fraudsters join through the second year, are busy for some weeks, and are found out months later.
"""

from uuid import UUID

import numpy as np

import dbbp

TABLES = {
    "customers": "id uuid primary key, phone text, email text, address text, signup_risk float8",
    "transfers": "id bigint, from_customer uuid, to_customer uuid, status text",
    "logins": "id bigint, customer_id uuid, device_id text, ip inet",
    "cases": "id bigint, customer_id uuid, outcome text",
    "truth": "customer_id uuid primary key, is_fraud boolean",
}
INDEXES = ("transfers (from_customer, to_customer)", "logins (customer_id)", "cases (customer_id)")
TIMES = {"customers": "created_at", "transfers": "created_at"}
TIMES |= {"logins": "logged_in_at", "cases": "closed_at"}
FRAUD_SHARE, RING = 0.02, 8
FIRST_DAY, DAYS = np.datetime64("2025-01-01T00:00:00"), 700


def sources(schema="bank", *, timed=False):
    """The arguments of a run, with every likely column as a relation and no junk left out."""

    def time(table):
        return TIMES[table] if timed else None

    def shared(name, table, customer, column):
        columns, kinds = [customer, column], ["customer", name]
        source = dbbp.Table(f"{schema}.{table}")
        return dbbp.Edges(source, name, columns=columns, kinds=kinds, time=time(table))

    transfers = {"columns": ["from_customer", "to_customer"], "where": "status = 'settled'"}
    return {
        "edges": [
            dbbp.Edges(
                dbbp.Table(f"{schema}.transfers"), "pays", **transfers, time=time("transfers")
            ),
            shared("device", "logins", "customer_id", "device_id"),
            shared("ip", "logins", "customer_id", "ip"),
            *(shared(name, "customers", "id", name) for name in ("phone", "email", "address")),
        ],
        "labels": dbbp.Table(f"{schema}.cases"),
        "label_columns": ["customer_id", "outcome"],
        "label_kind": "customer",
        "unlabelled": ["inconclusive"],
        "priors": dbbp.Table(f"{schema}.customers"),
        "prior_columns": ["id", "signup_risk"],
        "prior_class": "fraud",
        "label_time": time("cases"),
        "prior_time": time("customers"),
    }


def create(connection, customers, schema="bank"):
    """Make the schema anew. It has about five nodes and eleven edges for each customer."""
    connection.execute(f"drop schema if exists {schema} cascade; create schema {schema}")
    for table, columns in _Bank(customers).columns().items():
        time = f", {TIMES[table]} timestamptz" if table in TIMES else ""
        connection.execute(f"create table {schema}.{table} ({TABLES[table]}{time})")
        with connection.cursor().copy(f"copy {schema}.{table} from stdin") as copy:
            for row in zip(*(np.asarray(column).tolist() for column in columns), strict=True):
                copy.write_row(row)
        connection.execute(f"analyze {schema}.{table}")
    for index in INDEXES:
        connection.execute(f"create index on {schema}.{index}")


class _Bank:
    """Customers are numbered. The first are fraudsters: three in four in rings, the rest alone."""

    def __init__(self, size):
        self.size, self.chance = size, np.random.default_rng(size)
        self.everyone = np.arange(size)
        self.frauds = max(4 * RING, round(FRAUD_SHARE * size))
        self.in_rings = self.frauds * 3 // 4 // RING * RING
        self.ids = np.array([str(UUID(bytes=self.chance.bytes(16))) for _ in range(size)])
        self.homes = self.chance.integers(size * 2 // 3, size=size)
        self.clock = np.random.default_rng(size + 1)
        self.joined = self.clock.uniform(0, DAYS - 30, size)
        self.joined[: self.frauds] = self.clock.uniform(DAYS - 400, DAYS - 60, self.frauds)
        founders = np.arange(self.in_rings) // RING * RING
        self.joined[: self.in_rings] = self.joined[founders] + self.clock.uniform(
            0, 20, self.in_rings
        )

    def columns(self):
        everyone, is_fraud = self.everyone, self.everyone < self.frauds
        payers, payees = self._transfers()
        logins = np.repeat(everyone, 4)
        reviewed = np.flatnonzero(self.chance.random(self.size) < np.where(is_fraud, 0.45, 0.018))
        verdicts = np.where(is_fraud[reviewed], "fraud", "cleared")
        carriers = [f"100.72.{number}.1" for number in range(60)]
        return {
            "customers": (
                self.ids,
                self._values(everyone, "+1 {}".format, everyone, 0.25, {"0000000000": 0.07}),
                self._values(everyone, "{}@mail.test".format, everyone, 0.1, {"no@no.test": 0.05}),
                self._values(everyone, "{} High St".format, self.homes, 0.2, {"not given": 0.04}),
                self.chance.beta(np.where(is_fraud, 2.4, 1.2), 6).round(3),
                _moments(self.joined),
            ),
            "transfers": (
                np.arange(len(payers)),
                *(self.ids[payers], self.ids[payees]),
                self._some(np.full(len(payers), "settled"), "declined", 0.04),
                self._times(payers, payees),
            ),
            "logins": (
                np.arange(len(logins)),
                self.ids[logins],
                self._values(logins, "device {}".format, self._devices(logins), 0.3, {"web": 0.02}),
                self._values(logins, _address, self.homes, 0.2, dict.fromkeys(carriers, 0.004)),
                self._times(logins),
            ),
            "cases": (
                reviewed,
                self.ids[reviewed],
                self._some(verdicts, "inconclusive", 0.08),
                self._times(reviewed, burst=(15, 130)),
            ),
            "truth": (self.ids, is_fraud),
        }

    def _transfers(self):
        """To shops, neighbours and strangers; within rings; and from victims."""
        chance, size = self.chance, self.size
        payers = chance.integers(size, size=5 * size)
        shops = size - 1 - (chance.zipf(1.6, len(payers)) - 1) % 40
        near = self.frauds + (payers + chance.integers(1, 15, len(payers))) % (size - self.frauds)
        near = np.where(payers < self.frauds, chance.integers(size, size=len(payers)), near)
        kind = chance.choice(3, len(payers), p=[0.2, 0.55, 0.25])
        payees = np.choose(kind, [shops, near, chance.integers(size, size=len(payers))])
        mules = np.repeat(np.arange(self.in_rings), 2)
        mates = mules // RING * RING + chance.integers(RING, size=len(mules))
        robbers = np.repeat(np.arange(self.frauds), 2)
        victims = chance.integers(size, size=len(robbers))
        ends = np.hstack([[payers, payees], [mules, mates], [victims, robbers]])
        return ends[:, ends[0] != ends[1]]

    def _devices(self, logins):
        """One's own, a second one, or that of the home."""
        kind = self.chance.choice(3, len(logins), p=[0.87, 0.05, 0.08])
        own = [logins, self.size + logins, 2 * self.size + self.homes[logins]]
        return np.choose(kind, own)

    def _values(self, owners, spelled, usual, in_ring, junk):
        """For each row: the usual value, or with some chance the ring's, or a piece of junk."""
        numbers = usual if len(usual) == len(owners) else usual[owners]
        is_shared = (owners < self.in_rings) & (self.chance.random(len(owners)) < in_ring)
        numbers = np.where(is_shared, 3 * self.size + owners // RING, numbers)
        values = np.array([spelled(number) for number in numbers.tolist()], object)
        for value, share in junk.items():
            values = self._some(values, value, share)
        return values

    def _times(self, *parties, burst=(0, 45)):
        """At any time since all parties joined; or with a fraudster, so many days after that."""
        since = np.max([self.joined[one] for one in parties], axis=0)
        is_fraud = np.min(parties, axis=0) < self.frauds
        delays = self.clock.uniform(*burst, len(since))
        return _moments(np.where(is_fraud, since + delays, self.clock.uniform(since, DAYS)))

    def _some(self, values, other, share):
        return np.where(self.chance.random(len(values)) < share, other, values)


def _moments(days):
    return np.datetime_as_string(
        FIRST_DAY + (days * 86400).astype("timedelta64[s]"), timezone="UTC"
    )


def _address(number):
    return f"10.{number >> 16}.{number >> 8 & 255}.{number & 255}"
