"""The error and the storage of the default model through a long stream of local updates."""

from benchmarks.bench import Bench
from benchmarks.within import WITHIN, Changes

_KINDS = ("edge", "hub", "new node", "cut", "label", "unlabel")


def run(bench: Bench) -> None:
    """Every batch is checked at first, and later every 250th, with a vacuum for autovacuum's."""
    changes = Changes(bench, 2000 if bench.quick else 20_000)
    bench.client.run(within=WITHIN)
    mirror, checked, total = changes.mirror, *((6, 12) if bench.quick else (120, 5000))
    sizes = [(_stored_bytes(bench), changes.next_node)]
    errors, strategies = dict.fromkeys(_KINDS, 0.0), []
    for turn in range(checked):
        batch = changes.batch(kind := _KINDS[turn % 6], 1 + turn // 6 % 3)
        strategies.append(mirror.update(False, **batch).strategy)
        errors[kind] = max(errors[kind], mirror.error())
    later = []
    for turn in range(checked, total):
        kind = _KINDS[4 + turn // 250 % 2] if turn % 250 == 0 else _KINDS[turn % 4]
        strategies.append(mirror.update(False, **changes.batch(kind)).strategy)
        if turn % 250 == 249 or turn == total - 1:
            later.append(mirror.error())
            sizes.append((_stored_bytes(bench), changes.next_node))
    rows = [(f"largest error after a batch: {kind}, %", 100 * one) for kind, one in errors.items()]
    rows += [(f"largest error at every 250th update, up to {total:,}, %", 100 * max(later))]
    rows += [("updates that solved the whole graph", sum(map(strategies.count, ("warm", "full"))))]
    for place, moment in ((0, "at the start"), (len(sizes) // 2, "halfway")):
        for part, name in enumerate(("storage", "nodes")):
            rows += [(f"{name} at the end ÷ {moment}", sizes[-1][part] / sizes[place][part])]
    bench.table("within errors", [f"{changes.nodes:,} nodes", ""], rows)


def _stored_bytes(bench: Bench) -> int:
    """Of the model's tables but the feed, which has a limit of its own, after a plain vacuum."""
    bench.connection.execute("vacuum")
    query = """
        select sum(pg_total_relation_size(oid))::bigint from pg_class
        where relkind = 'r' and relname ~ '^_default__(?!feed)'
    """
    return bench.connection.execute(query).fetchone()[0]
