"""Tell a student whether an answer is right, by working the exercise out on the student's own study."""

import inspect
from pathlib import Path
from typing import Any

import numpy as np
from IPython.utils.capture import capture_output

from heatlib.base.errors import InputError
from heatlib.publishing import chapters, markup
from heatlib.publishing.notebook import say
from heatlib.studies.study import STAGES


def check_answer(number: str, answer: Any, within: float = 0.02) -> None:
    """Say whether a number, a list of numbers or a text is right, without giving the right ``answer`` away.

    Answers depend on the study, so the book's solution runs, unseen, on a copy of the calling notebook's variables.
    """
    if answer is ...:
        return say(f"Exercise {number}: replace the `...` of `answer` by your result, and run the cell again.")
    expected = solve(number, inspect.stack(0)[1].frame.f_globals)
    say(f"Exercise {number}: {verdict(answer, expected, within)}")


def solve(number: str, namespace: dict[str, Any], folder: Path = chapters.BUILT_IN) -> Any:
    """The ``answer`` that an exercise's solution in ``folder`` gives, from the variables in ``namespace``."""
    stages = {str(k + 1): stage for k, stage in enumerate(STAGES)}
    stage, current, code = stages.get(str(number).split(".")[0]), None, []
    for cell in chapters.read(folder, stage).cells if stage else []:
        current = markup.exercise(cell) or current
        if current == str(number) and cell.cell_type == "code" and chapters.tagged(cell, "solution"):
            code.append(cell.source)
    if not code:
        raise InputError(f'The book has no exercise {number!r}. Give its number as in its heading, such as "2.1".')
    variables = dict(namespace)
    try:
        with capture_output():
            exec("\n".join(code), variables)
    except (NameError, AttributeError, KeyError, TypeError) as error:
        raise InputError(
            f"Exercise {number} needs a variable of the chapter that is missing or was changed ({error}). "
            "Run the chapter from the top, and give your own variables new names."
        ) from None
    return variables["answer"]


def verdict(answer: Any, expected: Any, within: float) -> str:
    """How ``answer`` compares with ``expected``, in words, given a relative error that is allowed.

    >>> verdict(0.51, 0.5, 0.05), verdict([1, 3], [1, 2], 0.05)
    ('**right.**', '**not yet.** Number 2 of your list is too high.')
    """
    if isinstance(expected, str):
        return "**right.**" if str(answer).strip().lower() == expected.lower() else "**not yet.**"
    wanted = np.asarray(expected, float).ravel()
    try:
        given = np.asarray(answer, float).ravel()
    except (TypeError, ValueError):
        given = np.array([])
    if given.size != wanted.size:
        return f"**not yet.** Give {'one number' if wanted.size == 1 else f'a list of {wanted.size} numbers'}."
    for k in np.flatnonzero(~np.isclose(given, wanted, rtol=within, atol=1e-12, equal_nan=True)):
        which = "Your answer" if wanted.size == 1 else f"Number {k + 1} of your list"
        how = "too high" if given[k] > wanted[k] else "too low" if given[k] < wanted[k] else "wrong"
        return f"**not yet.** {which} is {how}."
    return "**right.**"
