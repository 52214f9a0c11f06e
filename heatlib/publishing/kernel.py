"""Execute one notebook through papermill, in this environment's Python, with its logs kept out of its pages."""

import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from papermill.exceptions import PapermillExecutionError

from heatlib.base.errors import BuildError, InputError
from heatlib.publishing import chapters
from heatlib.publishing.launcher import Launcher


def execute(
    notebook: NotebookNode, parameters: Mapping[str, Any], *, name: str, logs: Path, launcher: Launcher
) -> NotebookNode:
    """Execute a notebook in a new kernel. ``logs`` is the folder for NAME.log, which takes its standard error."""
    failed = logs / f"{name}.failed.ipynb"
    failed.unlink(missing_ok=True)
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    (logs / f"{name}.log").write_text("")
    with tempfile.TemporaryDirectory() as scratch, (logs / f"{name}.log").open("a", encoding="utf-8") as log:
        try:
            executed = papermill.execute_notebook(
                notebook,
                result := Path(scratch, "out.ipynb"),
                dict(parameters) if any(chapters.tagged(cell, "parameters") for cell in notebook.cells) else None,
                progress_bar=False,
                request_save_on_cell_execute=False,
                start_timeout=300,
                stderr_file=log,
                kernel_manager_class=_manager(Path(scratch), launcher, Path(log.name)),
            )
        except PapermillExecutionError as error:
            if error.ename == InputError.__name__:
                raise InputError(f"{name}: {error.evalue}") from None
            shutil.copyfile(result, failed)
            trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
            log.write(trace)
            cell = "\n".join(f"    {line}" for line in error.source.splitlines()[:12])
            raise BuildError(
                f"Chapter {name} failed with {error.ename}: {error.evalue}\nin this cell:\n{cell}\n"
                f"The traceback is in {log.name}, and the notebook so far in {failed}."
            ) from None
        except DeadKernelError:
            raise BuildError(
                f"Chapter {name} failed: its Python process died, most often for lack of memory. See {log.name}, "
                "and try fewer --workers. Finished work is kept."
            ) from None
    for cell in (cell for cell in executed.cells if cell.cell_type == "code"):
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    executed.metadata.pop("papermill", None)
    return chapters.without(executed, "injected-parameters")


def _manager(scratch: Path, launcher: Launcher, log: Path) -> type[AsyncKernelManager]:
    """A kernel manager that starts this Python, whatever kernels the user has installed."""

    class Provisioner(LocalProvisioner):
        async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
            process: Any = launcher.start(cmd[2], cmd[3:], log)
            self.process, self.pid, self.pgid = process, process.pid, process.pid
            return self.connection_info

    class Manager(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            return KernelSpec(argv=command, language="python", display_name="heatlib")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.connection_file = str(scratch / "kernel.json")
            if os.name == "posix" and len(str(scratch)) < 90:  # socket files: concurrent runs cannot race for ports
                self.transport, self.ip = "ipc", str(scratch / "socket")
            self.kernel_id = scratch.name
            self.provisioner = Provisioner(kernel_id=self.kernel_id, kernel_spec=self.kernel_spec, parent=self)
            await super().start_kernel(**options)

    return Manager
