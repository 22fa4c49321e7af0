"""`bitpeak prune`."""

import click

from bitpeak._base.errors import InputError
from models import pruning, space
from workers.process import command_database
from workers.settings import parsed_age


@click.command()
@click.option("--older-than", required=True, metavar="AGE", help="Such as 90m, 12h, 30d or 8w.")
@click.option("--dry-run", is_flag=True, help="Only say what would be deleted.")
@click.option(
    "--solutions",
    is_flag=True,
    help="Also delete problems that have been unused for as long and have no job left, with their best-known "
    "solutions. Those with evaluations stay.",
)
@click.option("--evaluations", is_flag=True, help="With --solutions: delete those too, with their paid evaluations.")
def prune(older_than: str, dry_run: bool, solutions: bool, evaluations: bool) -> None:
    """Delete old jobs, and give their space back to the disk.

    A job goes once it has succeeded, failed or been cancelled that long ago, whichever key it belongs to. Its problem
    keeps the best-known solutions and the evaluations. Run this with the service's BITPEAK_DATA_DIR or
    BITPEAK_DATABASE_URL; the service may be running.

    \b
    Example:
      bitpeak prune --older-than 30d --dry-run
    """
    age = parsed_age("--older-than", older_than)
    if evaluations and not solutions:
        raise InputError("--evaluations deletes problems, which also hold best-known solutions; add --solutions")
    with command_database() as database:
        before = space.size_on_disk(database)
        pruned = pruning.prune(database, age, solutions=solutions, evaluations=evaluations, dry_run=dry_run)
        click.echo(f"{'Would delete' if dry_run else 'Deleted'} {pruned} from {database.name}")
        if not dry_run:
            space.compact(database)
            click.echo(f"It took {before / 1e6:,.1f} MB, and now takes {space.size_on_disk(database) / 1e6:,.1f} MB")
