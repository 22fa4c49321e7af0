"""`bitpeak jobs`."""

import sys
from itertools import islice
from typing import Any

import click

from bitpeak._cli import by_hand, options, output
from bitpeak._cli.following import follow, print_job

_STATUSES = ["queued", "running", "paused", "succeeded", "failed", "cancelled"]
_one_job = options.together(click.argument("job_id", metavar="ID"), options.service, options.as_json)


@click.group(commands=[by_hand.create, by_hand.ask, by_hand.tell])
def jobs() -> None:
    """Create, watch and manage a service's jobs, and evaluate them by hand.

    An ID may be cut to its short form, as the web page shows it.

    \b
    Examples:
      bitpeak jobs list --status running
      bitpeak jobs watch ID
      bitpeak jobs ask ID --count 8 > plate.csv
      bitpeak jobs resume ID --time-limit 600
    """


@jobs.command("list")
@click.option("--status", type=click.Choice(_STATUSES), help="Only jobs in this status.")
@click.option("--problem", "problem_id", metavar="ID", help="Only jobs on this problem.")
@click.option("--search", metavar="TEXT", help="Only jobs whose name contains this.")
@click.option(
    "--limit", type=click.IntRange(1, sys.maxsize), default=50, metavar="N", help="At most this many.  [default: 50]"
)
@options.service
@options.as_json
def list_jobs(limit: int, url: str | None, api_key: str | None, as_json: bool, **filters: Any) -> None:
    """List jobs, newest first.

    Example: bitpeak jobs list --status failed --json
    """
    found = list(islice(options.client_for(url, api_key).jobs(**filters), limit))
    if as_json:
        return output.print_json({"items": found})
    rows = [
        (job["id"], job["status"], _best(job), job["evaluations"], round(job["seconds"], 1), job["name"])
        for job in found
    ]
    return output.print_table(("id", "status", "best", "evaluations", "seconds", "name"), rows)


@jobs.command()
@options.effects
@_one_job
def show(job_id: str, effects: bool, url: str | None, api_key: str | None, as_json: bool) -> None:
    """Show a job as it is now.

    Example: bitpeak jobs show ID --json
    """
    print_job(options.client_for(url, api_key).job(job_id), as_json, with_effects=effects)


@jobs.command()
@_one_job
def watch(job_id: str, url: str | None, api_key: str | None, as_json: bool) -> None:
    """Follow a job until it stops, and then show it.

    This outlives a restart of the service. Ctrl-C leaves the job running. The exit code is 1 if the job failed,
    and 4 if it found no feasible point.

    Example: bitpeak jobs watch ID
    """
    follow(options.client_for(url, api_key).job(job_id), as_json)


@jobs.command()
@_one_job
def pause(job_id: str, url: str | None, api_key: str | None, as_json: bool) -> None:
    """Pause a job, and keep its state.

    Example: bitpeak jobs pause ID
    """
    print_job(options.client_for(url, api_key).job(job_id).pause(), as_json)


@jobs.command()
@options.limits
@_one_job
def resume(job_id: str, url: str | None, api_key: str | None, as_json: bool, **limits: Any) -> None:
    """Go on with a job that is paused or has ended.

    Limits are totals, so a job that has met one needs a higher one.

    Example: bitpeak jobs resume ID --max-evaluations 2000
    """
    print_job(options.client_for(url, api_key).job(job_id).resume(**limits), as_json)


@jobs.command()
@_one_job
def cancel(job_id: str, url: str | None, api_key: str | None, as_json: bool) -> None:
    """Cancel a job, and keep what it has found.

    Example: bitpeak jobs cancel ID
    """
    print_job(options.client_for(url, api_key).job(job_id).cancel(), as_json)


@jobs.command()
@click.argument("job_ids", metavar="ID...", nargs=-1, required=True)
@options.service
def delete(job_ids: tuple[str, ...], url: str | None, api_key: str | None) -> None:
    """Stop and delete jobs. Their problems keep the solutions and evaluations.

    If any ID is wrong, nothing is deleted.

    Example: bitpeak jobs delete ID
    """
    client = options.client_for(url, api_key)
    for job in {job.id: job for job in map(client.job, job_ids)}.values():
        job.delete()
        output.note(f"Deleted {job.id}.")


def _best(fields: dict[str, Any]) -> float | None:
    return fields["best"] and fields["best"]["value"]
