"""Plain Markdown becomes the book's MyST, and an answer is checked against the solution."""

import jupytext
import pytest
from nbformat.v4 import new_output

from heatlib.base.errors import InputError
from heatlib.publishing import book, chapters, exercises, markup

CHAPTER = r"""# %% [markdown]
# # 2. Lines
#
# > **Try it**
# >
# > Change $x$.
#
# $$
# y = x. \tag{2.1}
# $$

# %%
draw()

# %% [markdown]
# **Figure 2.1.** A line
# through $y$.
#
# It rises.

# %% [markdown]
# ### Exercise 2.1: Doubling
#
# Double `x`.

# %% tags=["starter"]
answer = ...

# %% [markdown] tags=["solution"]
# **Solution.** Add it to itself.

# %% tags=["solution"]
x = answer = x + x
print("It is", answer)

# %% [markdown]
# ### Exercise 2.2: Halving

# %% tags=["solution"]
answer = x / 2
"""


@pytest.fixture
def chapter():
    return chapters.clean(jupytext.reads(CHAPTER, "py:percent"))


def test_a_page_has_directives_and_gives_the_caption_to_its_figure(chapter):
    executed = chapters.clean(chapter)
    executed.cells[1].outputs = [new_output("display_data", {"image/png": ""}, metadata={"alt": "A line"})]
    cells = book.page(chapter, executed).cells
    assert cells[0].source.startswith("# Lines\n") and "lab/tree/notebooks/02_bsqr.ipynb" in cells[0].source
    assert cells[0].source.endswith(
        ":::{admonition} Try it\n:class: tip\n\nChange $x$.\n:::\n\n$$\ny = x.\n$$ (equation-2-1)"
    )
    assert cells[1].metadata.mystnb["figure"] == {"caption": "A line\nthrough $y$.", "name": "figure-2-1"}
    assert [cell.source for cell in cells[2:9] if cell.cell_type == "markdown"] == [
        "It rises.",
        "::::{exercise} Doubling\n:label: exercise-2-1\n\nDouble `x`.\n::::",
        "```{solution-start} exercise-2-1\n:class: dropdown\n```",
        "Add it to itself.",
        "```{solution-end}\n```",
    ]
    assert cells[4].metadata.tags == ["starter", "hide-input", "remove-output"]


def test_students_get_the_starter_and_their_work_leaves_the_result_alone(chapter):
    student = chapters.without(chapter, "solution")
    assert [cell.source for cell in student.cells if cell.cell_type == "code"] == ["draw()", "answer = ..."]
    assert not any("Add it" in cell.source for cell in student.cells)
    assert chapters.code(chapters.without(student, *chapters.EXTRAS)) == ["draw()"]


def test_a_solution_runs_unseen_and_changes_no_variable(tmp_path, capsys):
    (tmp_path / "02_bsqr.py").write_text(CHAPTER)
    variables = {"x": 3}
    assert [exercises.solve(number, variables, tmp_path) for number in ("2.1", "2.2")] == [6, 1.5]
    assert variables == {"x": 3} and capsys.readouterr().out == ""
    with pytest.raises(InputError, match="from the top"):
        exercises.solve("2.1", {}, tmp_path)
    for number in ("2.3", "9.1"):
        with pytest.raises(InputError, match="no exercise"):
            exercises.solve(number, variables, tmp_path)


@pytest.mark.parametrize(
    ("answer", "expected", "words"),
    [
        (0.00101, 0.001, "right"),
        (0.002, 0.001, "too high"),
        (-3, -2, "too low"),
        (float("nan"), 1, "wrong"),
        (float("inf"), float("inf"), "right"),
        ([1, 1], 1, "one number"),
        ("many", [1, 2], "list of 2"),
        (" Fail", "fail", "right"),
        ("pass", "fail", "not yet"),
    ],
)
def test_verdict(answer, expected, words):
    assert words in exercises.verdict(answer, expected, 0.02)


def test_binder_has_a_button_only_where_the_repository_is_known():
    github = {"GITHUB_SERVER_URL": "https://github.com", "GITHUB_REPOSITORY": "a/b", "GITHUB_SHA": "c"}
    assert markup.launch_buttons({"repository": {"url": ""}}, {}) == {}
    assert markup.launch_buttons({}, github)["repository"] == {"url": "https://github.com/a/b", "branch": "c"}
    mine = markup.launch_buttons({"repository": {"url": "https://github.com/d/e"}}, github)
    assert mine["repository"] == {"url": "https://github.com/d/e", "branch": "HEAD"}
    assert "colab_url" in mine["launch_buttons"]
