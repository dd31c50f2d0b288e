"""``fptbayes study``: a replicated study from a TOML file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from fptbayes.studies.replicated.result import Study

_SHOWN = ("bias", "rmse", "bound", "coverage", "chosen_n", "converged", "failed", "seconds")
_MOST_ROWS = 40


def study(
    file: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The settings.")],
    out: Annotated[Path, typer.Option(help="Folder for the results; an unfinished one resumes.")],
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Local processes; by default one for each core.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run the study's small size.")] = False,
    extend: Annotated[
        bool, typer.Option("--extend", help="Allow more replicates than the folder has.")
    ] = False,
) -> None:
    """Simulate and fit many datasets over a grid, and tabulate the errors of each estimator."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from fptbayes.report.studies import study as run

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        datasets = bar.add_task("Datasets", total=None)

        def tell(done: int, total: int) -> None:
            if done and bar.tasks[0].total is None:
                console.print(f"Found {done:,} of {total:,} datasets done.", highlight=False)
            bar.update(datasets, completed=done, total=total)

        try:
            result = run(
                file,
                out,
                workers=workers,
                scheduler=scheduler,
                quick=quick,
                extend=extend,
                progress=tell,
            )
        except KeyboardInterrupt:
            console.print("Stopped. Finished replicates are saved; the same command resumes.")
            raise typer.Exit(130) from None
    typer.echo(_overview(result))
    typer.echo(f"Tables and figures are in {out}; begin with summary.csv.")
    if result.failed:
        typer.echo(f"{result.failed:,} fits failed; failures.csv says why.", err=True)
    if (result.table["failed"] == result.table["replicates"]).all():
        raise typer.Exit(1)


def _overview(result: "Study") -> str:
    """A line for each fit of each cell, about the potential where there is one."""
    from fptbayes.studies.replicated.result import PLACE

    table = result.table
    rows = table.sort_values("quantity", key=lambda q: q != "potential", kind="stable")
    rows = rows.drop_duplicates(list(PLACE)).sort_index()
    rows = rows.assign(n=rows["n"].map(lambda n: n or ""))
    varied = [name for name in PLACE if rows[name].nunique() > 1]
    shown = rows[[*varied, "quantity", *_SHOWN]].dropna(axis="columns", how="all")
    text = shown.to_string(
        index=False, max_rows=_MOST_ROWS, na_rep="", float_format="{:.3g}".format
    )
    return f"{result!r}\n{text}"
