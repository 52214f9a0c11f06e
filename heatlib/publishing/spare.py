"""Work for a core that would be idle, at a low priority: ``python -m heatlib.publishing.spare TASK ARGUMENT...``.

Each task puts in the cache what a later step will look for there, so a failure loses no more than the head start.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

_NICE = 10


def draft(notebooks: str, effort: str) -> None:
    """Build the book's prose pages, for the chapters in the folder ``notebooks`` and a study of this ``effort``."""
    from heatlib.publishing import book, chapters, plan

    folder = Path(notebooks)
    homes = {name: folder if chapters.exists(folder, name) else chapters.BUILT_IN for name in plan.NEEDS}
    pages = {chapters.stem(name): book.page(chapters.read(home, name), None) for name, home in homes.items()}
    book.draft(pages, smoke=effort == "smoke")


def second_fit(results: str) -> None:
    """Fit the margins without the event's season, or with it, for the run that has this folder of ``results``."""
    from heatlib.attribution import refit
    from heatlib.base import store
    from heatlib.base.job import Job
    from heatlib.record import steps
    from heatlib.studies.study import load

    job, data = Job(load(Path(results, "settings.yml")), 1), store.read_netcdf(Path(results, "data.nc"))
    if (other := refit.other_record(data, int(steps.named_event(data, job)["year"]))) is not None:
        refit.margins(other, job)


if __name__ == "__main__":
    with suppress(AttributeError, OSError):
        os.nice(_NICE)
        Path("/proc/self/autogroup").write_text(str(_NICE))  # Linux shares the processor among sessions first
    tasks: dict = {"draft": draft, "second_fit": second_fit}
    tasks[sys.argv[1]](*sys.argv[2:])
