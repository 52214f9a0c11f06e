"""The command line. Each command imports what it needs, so that ``heatlib --help`` is quick."""

import argparse
import errno
import io
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import heatlib
from heatlib.base import housekeeping
from heatlib.base.errors import BuildError, InputError
from heatlib.studies import studyfile
from heatlib.studies.study import BUILT_IN, STAGES, load


def run(args: argparse.Namespace) -> int:
    """Run a study and build its book. Work that is up to date is kept."""
    study = load(args.study, _overrides(args))
    from heatlib.publishing.notebook import default_out
    from heatlib.publishing.runner import Runner

    out = args.out or default_out(args.study)
    runner = Runner(study, out, _notebooks(args), args.workers, args.scheduler, force=args.force)
    print(f"The book is {runner.run(args.until)}")
    return 0


def check(args: argparse.Namespace) -> int:
    """Read a study's inputs and say what was understood, and whether it will run. Nothing is fitted."""
    study = load(args.study, _overrides(args))
    from heatlib.studies import preflight

    print(preflight.check(study, args.whole))
    return 0


def sweep(args: argparse.Namespace) -> int:
    """Run a study for every combination of some settings, and compare the results."""
    from heatlib.publishing import sweep
    from heatlib.publishing.notebook import default_out

    members = sweep.members(args.study, args.vary, _overrides(args))
    out = args.out or Path(f"{default_out(args.study)}-sweep")
    failures = sweep.run(members, out, _notebooks(args), args.workers, args.scheduler)
    if len(failures) < len(members):
        print(f"The table is {out / 'results' / 'sweep.csv'}, and the comparison {out / 'html' / 'index.html'}")
    if not failures:
        return 0
    reasons = "".join(f"\n{name}: {reason}" for name, reason in failures.items())
    return _fail(f"{len(failures)} of {len(members)} members failed. A rerun does only what is missing.{reasons}", 1)


def init(args: argparse.Namespace) -> int:
    """Copy the notebooks and a commented study file to a folder, to edit."""
    from heatlib.publishing import generate

    generate.init(args.folder, args.student)
    print(f"Wrote study.yml and notebooks/ to {args.folder}. In that folder: heatlib run study.yml -o out")
    return 0


def cache(args: argparse.Namespace) -> int:
    """Show the size of the cache by kind, and prune it by age or size."""
    folder, show = heatlib.cache_folder(), housekeeping.show_size
    size = None if args.max_size is None else housekeeping.parse_size(args.max_size)
    if args.older_than is not None and not args.older_than >= 0:
        raise InputError(f"--older-than is {args.older_than:g}. Give a number of days, at least 0.")
    if size is not None or args.older_than is not None:
        gone = housekeeping.prune(folder, args.older_than, size, args.downloads, args.dry_run)
        print(f"{'Would remove' if args.dry_run else 'Removed'} {show(sum(entry.size for entry in gone))}", end="")
        print("." if args.downloads else ". Downloads are kept, unless you add --downloads.")
    elif args.downloads or args.dry_run:
        raise InputError("Say what to remove, with --older-than DAYS or --max-size SIZE. `--max-size 0` is everything.")
    held = housekeeping.entries(folder)
    print(f"{folder} holds {show(sum(entry.size for entry in held))}")
    for kind, (_, meaning) in housekeeping.KINDS.items():
        print(f"  {kind:<10}{show(sum(entry.size for entry in held if entry.kind == kind)):>9}  {meaning}")
    if heatlib.private_folder() != folder:
        print(f"Others can write there, so all that may hold code is kept in {heatlib.private_folder()}")
    return 0


def _overrides(args: argparse.Namespace) -> dict[str, Any]:
    return {studyfile.normal_key(name): studyfile.value(value) for name, value in args.parameter}


def _notebooks(args: argparse.Namespace) -> Path:
    from heatlib.publishing import chapters

    folder = chapters.BUILT_IN if args.study in BUILT_IN else chapters.find(Path(args.study).parent)
    folder = args.notebooks.resolve() if args.notebooks else folder
    if not chapters.exists(folder, *STAGES):
        raise InputError(f"{folder} has none of the chapters' notebooks. `heatlib init FOLDER` makes a complete set.")
    if folder != chapters.BUILT_IN:
        print(f"Using the notebooks in {folder}", file=sys.stderr)
    return folder


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("heatlib", description="Attribute heatwaves to warming, in a book of results.")
    parser.add_argument("--version", action="version", version=f"heatlib {heatlib.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(function: Callable[[argparse.Namespace], int]) -> Callable[..., Any]:
        added = commands.add_parser(function.__name__, help=function.__doc__, description=function.__doc__)
        added.set_defaults(command=function)
        return added.add_argument

    for_run, for_check, for_sweep, for_init, for_cache = map(command, (run, check, sweep, init, cache))
    studies = f"a YAML file, or one of {', '.join(BUILT_IN)}"
    for_run("study", metavar="STUDY", nargs="?", default="synthetic", help=f"{studies} (default: synthetic)")
    for add in (for_check, for_sweep):
        add("study", metavar="STUDY", help=studies)
    for add in (for_run, for_check, for_sweep):
        add("-p", "--parameter", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a key")
    for add in (for_run, for_sweep):
        add("-o", "--out", type=Path, help="the folder for results (default: one in _build)")
        add("--workers", type=int, metavar="N", help="local processes (default: all cores)")
        add("--scheduler", metavar="ADDRESS", help="compute on the Dask cluster at this address")
        add("--notebooks", type=Path, metavar="FOLDER", help="default: those beside the study file, or heatlib's own")
    for_run("--until", choices=STAGES, default=STAGES[-1], metavar="STAGE", help=f"one of {', '.join(STAGES)}")
    for_run("--force", action="store_true", help="execute even the notebooks that are up to date")
    for_check("--whole", action="store_true", help="read even arrays of over 1 GB whole, and find their events")
    for_sweep("--vary", action="append", required=True, metavar="NAME=V1,V2,...", help="a key, or `study`, to vary")
    for_init("folder", type=Path, metavar="FOLDER")
    for_init("--student", action="store_true", help="leave out the solutions to the exercises")
    for_cache("--older-than", type=float, metavar="DAYS", help="remove what has not been used for this long")
    for_cache("--max-size", metavar="SIZE", help="remove the longest unused until at most this is left, such as 2GB")
    for_cache("--downloads", action="store_true", help="let downloads be removed too")
    for_cache("--dry-run", action="store_true", help="say how much would be removed, and remove nothing")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, by default with this process's arguments."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a station's name must not crash a narrow locale
    args = _parser().parse_args(argv)
    try:
        with housekeeping.in_use(heatlib.cache_folder()) if "study" in args else nullcontext():
            return int(args.command(args))
    except InputError as error:
        return _fail(str(error), 2)
    except KeyboardInterrupt:
        return _fail("Interrupted. Finished work is kept; the same command resumes.", 130)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        return _fail(f"{error}. Make room and run again; finished work is kept." if full else str(error), 1)
    except BuildError as error:
        return _fail(str(error), 1)


def _fail(message: str, status: int) -> int:
    print(f"heatlib: {message}", file=sys.stderr)
    return status
