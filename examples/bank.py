"""Makes the tables of a small, made-up bank in the schema demo, on the server in DBBP_DB.

Twelve rings of fraudsters join through 2025. They share devices and phones, pay each other, and
some of them are found out months later. The table secret is there to check the answers by.
"""

import os
import random
from datetime import date, timedelta

import psycopg

CUSTOMERS, RINGS, RING_SIZE = 3000, 12, 9
FIRST = (
    "Ada Ben Cleo Dev Elif Finn Gita Hugo Ines Jon Kai Lena Malik Nora Omar Pia Ravi Sara Tom Yara"
)
LAST = (
    "Abbott Berg Costa Diaz Eze Falk Gray Haddad Ito Jovic Khan Lund Moreau Novak Okoro Park Roth"
)
TABLES = {
    "customers": "id int primary key, name text, phone text, country text, signup_risk float8, "
    "created_at date",
    "logins": "customer_id int references demo.customers, device_id text, logged_in_at date",
    "transfers": "payer_id int references demo.customers, payee_id int references demo.customers, "
    "amount int, paid_at date",
    "cases": "customer_id int references demo.customers, outcome text, closed_at date",
    "secret": "customer_id int primary key, is_fraud boolean",
}
INDEXES = (
    "logins (customer_id)",
    "transfers (payer_id)",
    "transfers (payee_id)",
    "cases (customer_id)",
)


def invent(chance: random.Random) -> dict[str, list[tuple[object, ...]]]:
    def day(number: float) -> date:
        return date(2025, 1, 1) + timedelta(int(number))

    everyone = range(1, CUSTOMERS + 1)
    rings = {
        one: n // RING_SIZE for n, one in enumerate(chance.sample(everyone, RINGS * RING_SIZE))
    }
    joined = {one: chance.uniform(0, 330) for one in everyone}
    joined |= {one: 24 * ring + chance.uniform(0, 15) for one, ring in rings.items()}
    rows: dict[str, list[tuple[object, ...]]] = {table: [] for table in TABLES}
    for one in everyone:
        ring, home = rings.get(one), chance.randrange(2 * CUSTOMERS)
        shared = None if ring is None else 7000 + 13 * ring
        phone = f"555-{shared if shared and chance.random() < 0.3 else home:04}"
        phone = "000-0000" if chance.random() < 0.06 else phone
        name = f"{chance.choice(FIRST.split())} {chance.choice(LAST.split())}"
        risk = round(chance.betavariate(2.4 if shared else 1.2, 6), 2)
        country = chance.choice(["DE", "FR", "NL"])
        rows["customers"].append((one, name, phone, country, risk, day(joined[one])))
        rows["secret"].append((one, ring is not None))
        for _ in range(3):
            device = shared if shared and chance.random() < 0.35 else home
            rows["logins"].append((one, f"d{device}", day(joined[one] + chance.uniform(0, 30))))
            mates = [other for other in rings if rings[other] == ring and other != one]
            payee = chance.choice(mates if mates and chance.random() < 0.4 else everyone)
            paid = day(max(joined[one], joined[payee]) + chance.uniform(0, 30))
            rows["transfers"] += [(one, payee, chance.randrange(5, 500), paid)] * (payee != one)
        if chance.random() < (0.55 if shared else 0.04):
            closed = day(joined[one] + chance.uniform(20, 120))
            rows["cases"].append((one, "fraud" if shared else "cleared", closed))
    return rows


def main() -> None:
    with psycopg.connect(os.environ["DBBP_DB"]) as connection:
        if connection.execute("select to_regnamespace('demo')").fetchone() != (None,):
            print("the schema demo is there already; drop it to start afresh")
            return
        connection.execute("create schema demo")
        for table, rows in invent(random.Random(1)).items():
            connection.execute(f"create table demo.{table} ({TABLES[table]})")
            with connection.cursor().copy(f"copy demo.{table} from stdin") as copy:
                for row in rows:
                    copy.write_row(row)
            connection.execute(f"analyze demo.{table}")
        for index in INDEXES:
            connection.execute(f"create index on demo.{index}")


if __name__ == "__main__":
    main()
