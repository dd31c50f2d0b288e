"""Running fits into folders: refusing early, resuming, saving and printing."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fptbayes.api.ahead import Ahead
from fptbayes.api.fitting import check_groups
from fptbayes.api.groups import fit_together, shared_names
from fptbayes.api.job import Data, Job
from fptbayes.api.result import Result, joint_files, load_one
from fptbayes.cli.terminal import say, working
from fptbayes.errors import InputError
from fptbayes.parallel import thread_count
from fptbayes.report import sharing
from fptbayes.report.digest import digest, failure
from fptbayes.report.drawing import prepare_to_draw
from fptbayes.report.groups import comparison_files
from fptbayes.results.atomic import FileInUse, check_free
from fptbayes.results.groups import subfolders
from fptbayes.results.storage import NAMES, publish

_COLOURS = {"failed": "red", "approximate": "yellow", "good": "green"}


@dataclass(frozen=True)
class Run:
    """``options`` are those of ``fb.fit``. ``extras`` are added to the summary.

    The ``budget`` is in s.
    """

    out: Path
    overwrite: bool
    seed: int | None
    options: dict[str, Any]
    threads: int | None
    command: list[str]
    extras: dict[str, Any] = field(default_factory=dict)
    budget: float | None = None


def fit_one(data: Data, run: Run) -> Result:
    """Fit, save and print one dataset."""
    job = Job(data, run.seed, run.options, run.out)
    result = _complete(job, run)
    job.finish()
    say()
    _print(result)
    say()
    say(f"The report is {run.out / 'report.html'}")
    _repeat_failure(result)
    return result


def fit_groups(datasets: dict[str, Data], run: Run, share: list[str]) -> None:
    """Fit each group into a subfolder, with one seed; compare them, and fit them together too if
    they ``share`` anything.
    """
    if share := shared_names(share):
        check_groups(datasets, run.options, share)
    folders = subfolders(list(datasets))
    # A comparison that this very run left is of provisional results, and is there to be replaced.
    begun = (Job(datasets[k], run.seed, run.options, run.out / folders[k]) for k in datasets)
    check_free(run.out, NAMES, run.overwrite or any(job.was_saving for job in begun))
    for folder in folders.values():
        if not any((run.out / folder).glob("checkpoint-*")):  # else it may be this run's own
            check_free(run.out / folder, NAMES, run.overwrite)
    jobs, results, refused = _fit_each(datasets, run, folders, together=bool(share))
    joint = None
    if results:
        with _resumable(), working() as show:
            if share and not refused:
                inquiries = {name: job.inquiry for name, job in jobs.items()}
                joint = fit_together(results, inquiries, share, run.threads, show)
            show("Drawing the figures", None)
            files = joint_files(joint) if joint else comparison_files(results, folders, refused)
            publish(run.out, files)
        if joint:
            say()
            say("The groups together")
            _print_lines(sharing.digest(joint.summary), joint.answer["verdict"])
        for job in jobs.values():
            job.finish(jobs.values())
        say()
        say(f"The groups are compared in {run.out / 'report.html'}")
    for name, result in results.items():
        _repeat_failure(result, f"Group {name}. ")
    if joint and joint.answer["verdict"] == "failed":
        say(f"FAILED. {sharing.sentence(joint.summary)}", error=True, colour="red")
    if refused:
        more = ", so none were fitted together" * bool(share)
        name, cause = next(iter(refused.items()))
        raise InputError(f"{len(refused)} group(s) could not be fitted{more}. {name}: {cause}")


def _fit_each(
    datasets: dict[str, Data], run: Run, folders: dict[str, str], together: bool
) -> tuple[dict[str, Job], dict[str, Result], dict[str, str]]:
    """The job of each group, the results, and why the other groups were refused."""
    jobs, results, refused = dict[str, Job](), dict[str, Result](), dict[str, str]()
    resuming = any(run.out.glob("*/checkpoint-*"))
    with ExitStack() as ending:
        for name, data in datasets.items():
            say()
            say(f"Group {name}")
            part = replace(run, out=run.out / folders[name], extras={"group": name})
            part = replace(part, budget=run.budget and run.budget / len(datasets))
            job = jobs[name] = Job(data, run.seed, run.options, part.out, together)
            if len(jobs) == 1:  # the first job settles the seed, which the workers need
                ahead = Ahead(datasets, job.seed, run.options, run.threads, run.budget, resuming)
                ending.enter_context(ahead)
            with _resumable(), working() as show:
                part = replace(part, threads=ahead.hand_over(name, job, show))
            try:
                results[name] = _complete(job, part)
            except FileInUse:
                raise  # the checkpoints stay, so that the same command finishes the work
            except InputError as error:  # one unusable group should not cost the others
                refused[name] = str(error)
                say(f"Not fitted: {error}", colour="red")
                continue
            run = replace(run, seed=results[name].summary["settings"]["seed"])
            _print(results[name], messages=False)
    return jobs, results, refused


def _complete(job: Job, run: Run) -> Result:
    """The job's result, saved. Its checkpoint is left for the caller to remove."""
    overwrite = run.overwrite
    if job.was_saving:
        with suppress(InputError):
            if job.began(saved := load_one(run.out)):
                overwrite = True
            elif job.made(saved):
                if job.together:  # the checkpoint soon gives its inquiry back
                    job.run(run.threads, None)
                return saved
    check_free(run.out, NAMES, overwrite or (job.was_saving and not _holds_result(run.out)))
    if job.resuming:
        say("Resuming from the checkpoint of an interrupted run.", error=True)

    def save(result: Result) -> None:
        nonlocal overwrite
        result.summary.update(run.extras)
        show("Drawing the figures", None)
        check_free(run.out, ["summary.json"], overwrite)  # another run may have finished there
        job.mark_saved(result)
        result.save(run.out, overwrite=True)
        overwrite = True

    def keep(result: Result) -> None:
        save(result)
        say(f"The fit goes on. The answer so far is in {run.out / 'report.html'}", error=True)

    with _resumable(), working() as show:
        prepare_to_draw(thread_count(run.threads))
        save(result := job.run(run.threads, show, run.command, run.budget, keep))
    return result


def _holds_result(folder: Path) -> bool:
    """The summary is put in place last, so without it the other files are of a save cut short."""
    return (folder / "summary.json").exists()


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, FileInUse) as error:
        error.add_note("Run the same command to resume from the checkpoint.")
        raise


def _print(result: Result, messages: bool = True) -> None:
    _print_lines(digest(result.summary, messages=messages), result.answer["verdict"])


def _print_lines(lines: Iterator[str], verdict: str) -> None:
    say(next(lines), colour=_COLOURS[verdict])
    for line in lines:
        say(line)


def _repeat_failure(result: Result, prefix: str = "") -> None:
    """As the last line, and on stderr, so that neither scrolling nor a redirection hides it."""
    if cause := failure(result.summary, redirected=not sys.stderr.isatty()):
        say(f"FAILED. {prefix}{cause}", error=True, colour="red")
