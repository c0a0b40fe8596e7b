"""The commands that keep a model current: `watch`, `refresh`, `schedule`, `worker` and `jobs`."""

from typing import Annotated, cast

import typer

import dbbp
from dbbp.cli import console, flags
from dbbp.cli.commands import FlagSet, command
from dbbp.cli.flags import switch, valued
from dbbp.cli.output import Format, Output
from dbbp.errors import counted
from dbbp.jobs.health import MAX_DELAY
from dbbp.jobs.schedules import Action

app = typer.Typer()

_WITHIN = FlagSet({"within": (flags.setting("within"), None)}, lambda values: values["within"])
AnyName = Annotated[str | None, typer.Argument(metavar="NAME", help="The model. Default: all.")]


@command(app, epilog="Example: dbbp watch fraud --within 0.01")
def watch(
    *,
    name: flags.Name = "default",
    within: Annotated[float | None, _WITHIN],
    connect: flags.Connect,
) -> None:
    """Put triggers on the model's source tables, to queue their changes for a worker."""
    with connect() as client:
        tables = " and ".join(dict.fromkeys(client.watch(name, within=within)))
    console.say(f"{name}: watching {tables}; `dbbp worker` applies what has changed since the run")


@command(app, epilog="Example: dbbp unwatch fraud")
def unwatch(*, name: flags.Name = "default", connect: flags.Connect) -> None:
    """Remove the triggers. Changes that are queued already stay."""
    with connect() as client:
        console.say(f"{name}: {'no longer' if client.unwatch(name) else 'was not'} watched")


@command(app, epilog="Example: dbbp refresh fraud")
def refresh(*, name: flags.Name = "default", engine: flags.Engine, connect: flags.Connect) -> None:
    """Compare the source tables, views or queries with the graph, and apply the difference."""
    with connect() as client:
        report = client.refresh(name, engine=engine)
    console.say(f"{name}: {report.summary}; {report.seconds:.2f} s")


@command(app, epilog="Example: dbbp schedule fraud --action refresh --cron '30 2 * * *'")
def schedule(
    *,
    name: AnyName = None,
    action: Annotated[
        str | None, valued("apply|refresh|retune|run", "What to do then. Default: apply the queue.")
    ] = None,
    every: Annotated[str | None, valued("INTERVAL", "Such as 30s, 5min or '1 day'.")] = None,
    cron: Annotated[str | None, valued("EXPRESSION", "Five fields, as in a crontab.")] = None,
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The zone of --cron.")] = "UTC",
    remove: Annotated[bool, switch("--remove", "Remove this action's, or all.")] = False,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Set or remove a schedule for the worker, and list the schedules."""
    timed = every is not None or cron is not None
    if remove and timed:
        raise dbbp.InputError("--remove goes without --every and --cron")
    with connect() as client:
        if remove:
            removed = client.unschedule(name or "default", cast(Action | None, action))
            console.say(f"removed {counted(removed, 'schedule')}")
        elif timed or action:
            chosen = cast(Action, action or "apply")
            client.schedule(name or "default", chosen, every=every, cron=cron, timezone=timezone)
        out.rows(dbbp.Schedule._fields, client.schedules(name))


@command(app, epilog="Example: dbbp worker --once")
def worker(
    *,
    once: Annotated[bool, switch("--once", "Apply what is queued, then exit.")] = False,
    poll: Annotated[float, typer.Option(metavar="SECONDS", help="Inspect tables this often.")] = 5,
    listen: Annotated[bool, typer.Option(help="Look for work between inspections too.")] = True,
    engine: flags.Engine,
    connect: flags.Connect,
) -> None:
    """Apply queued changes and run schedules, for all models. Several workers may run."""
    console.keep_a_log()
    try:
        with connect() as client:
            if not once:
                console.say(f"working on the schema {client.schema}")
            client.work(once=once, poll=poll, listen=listen, engine=engine)
    except KeyboardInterrupt:
        console.say("stopped; changes that were not applied are still queued")
        raise typer.Exit(1 if once else 0) from None


@command(app, epilog="Example: dbbp jobs --check --max-delay 2min")
def jobs(
    *,
    name: AnyName = None,
    set_aside: Annotated[bool, switch("--set-aside", "List the changes set aside.")] = False,
    retry: Annotated[bool, switch("--retry", "Queue those changes again.")] = False,
    discard: Annotated[bool, switch("--discard", "Delete those changes.")] = False,
    check: Annotated[
        bool,
        typer.Option(
            "--check", help="Exit with 1 unless each watched or scheduled model is current."
        ),
    ] = False,
    max_delay: Annotated[
        str, typer.Option(metavar="INTERVAL", help="How long a model may go unserved.")
    ] = MAX_DELAY,
    limit: Annotated[int, typer.Option(metavar="N", help="At most N rows.")] = 20,
    out: flags.Out,
    connect: flags.Connect,
) -> None:
    """Print the newest jobs and the state of the queues."""
    if retry and discard:
        raise dbbp.InputError("give --retry or --discard, not both")
    with connect() as client:
        if retry:
            console.say(f"queued {counted(client.retry(name), 'change')} again")
        if discard:
            console.say(f"discarded {counted(client.discard(name), 'change')}")
        report = client.jobs(name, limit=limit, max_delay=max_delay)
    for state, reasons in (("stale", report.stale), ("behind", report.behind)):
        for model, reason in reasons.items():
            console.say(f"{model} is {state}: {reason}")
    if out.format is Format.JSON:
        out.document(report.as_dict())
    elif not check:
        _print_jobs(report, out, set_aside)
    elif report.is_current:
        checked = [one.model for one in report.status if name or one.watched or one.scheduled]
        console.say(
            f"current: {', '.join(checked)}" if checked else "no model is watched or scheduled"
        )
    if check and not report.is_current:
        raise typer.Exit(1)


def _print_jobs(report: dbbp.JobsReport, out: Output, set_aside: bool) -> None:
    if set_aside:
        out.rows(dbbp.SetAside._fields, report.set_aside)
    else:
        shown = [field for field in dbbp.Job._fields if field not in ("attempt", "retry_at")]
        out.rows(shown, [[getattr(job, field) for field in shown] for job in report.jobs])
    unseen = {one.model: one.unseen_seconds for one in report.status}
    for queue in report.queues:
        age = f", the oldest for {queue.oldest_seconds:,.0f} s" if queue.depth else ""
        facts = [f"{counted(queue.depth, 'change')} waiting{age}", f"{queue.set_aside:,} set aside"]
        facts += ["watched"] * queue.watched
        if (seconds := unseen.get(queue.model)) is not None:
            facts.append(f"served {seconds:,.0f} s ago")
        console.say(f"{queue.model}: {'; '.join(facts)}")
