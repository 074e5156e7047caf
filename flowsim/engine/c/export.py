"""A diagram as a C header and source file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from flowsim.engine.c.files import Files
from flowsim.engine.c.precision import FloatError, float_error
from flowsim.engine.c.selection import boundary, selected
from flowsim.engine.c.spelling import Real, identifier
from flowsim.engine.c.statements import Statements, Unit
from flowsim.engine.c.tuning import Tuning, tuned
from flowsim.errors import FlowsimError, unknown
from flowsim.model.blocks import Stimulus
from flowsim.model.composition import as_diagram
from flowsim.model.diagram import Diagram
from flowsim.model.names import listed
from flowsim.model.netlist import Netlist
from flowsim.signals.whole_file import whole_file

TYPES = ("double", "float")
# A header of one of these names, on the include path, would hide the system's.
_SYSTEM_HEADERS = """assert complex ctype errno features fenv float inttypes limits locale math
setjmp signal stdarg stdbool stddef stdint stdio stdlib string strings tgmath time wchar"""


@dataclass(frozen=True)
class ExportedC:
    """The text of `name`.h and `name`.c. Names in the model map to names in C."""

    name: str
    header: str = field(repr=False)
    source: str = field(repr=False)
    inputs: dict[str, str]
    outputs: dict[str, str]
    parameters: dict[str, str]
    """Those that may be changed at run time."""
    fixed: dict[str, str]
    """The other parameters, each with the reason."""
    error: FloatError | None
    """None for double, and where no compiler builds for this machine."""

    def paths(self, folder: str | os.PathLike[str]) -> tuple[Path, Path]:
        return Path(folder, f"{self.name}.h"), Path(folder, f"{self.name}.c")

    def write(self, folder: str | os.PathLike[str]) -> None:
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FlowsimError(f"cannot make the folder {folder}: {error.strerror}.") from None
        with ExitStack() as drafts:
            for path, text in zip(self.paths(folder), (self.header, self.source), strict=True):
                drafts.enter_context(whole_file(path)).write_text(text, encoding="utf-8")


def export_c(
    diagram: Diagram,
    folder: str | os.PathLike[str] | None = None,
    *,
    name: str | None = None,
    type: str = "double",
    subsystem: str | None = None,
    inputs: Sequence[str] | str = (),
    outputs: Sequence[str] | str = (),
    tunable: Sequence[str] | str | None = None,
) -> ExportedC:
    """C99 for a diagram, written into `folder` if one is given. `type` is "double" or "float".

    For a part alone, name a `subsystem`, or the signals that are to be its `inputs` and `outputs`.
    `tunable` names the parameters that may change at run time; by default, all that can.
    """
    if type not in TYPES:
        raise unknown("C type", type, TYPES)
    diagram = as_diagram(diagram)
    whole, cuts, ends = diagram.netlist(), listed(inputs), listed(outputs)
    if subsystem is not None:
        ports, results = boundary(whole, subsystem)
        cuts, ends = ports + cuts, ends or results
    elif not cuts and not ends:
        cuts = list(whole.inputs)
    part = selected(whole, cuts, ends or whole.outputs)
    title = identifier(name or subsystem or "model")
    title += "_model" * (title.lower() in _SYSTEM_HEADERS.split())
    prefix, values = f"{subsystem}." if subsystem else "", diagram.params

    def generated(real: Real) -> tuple[Tuning, Statements, Files]:
        tuning = tuned(diagram, part, real, None if tunable is None else listed(tunable), prefix)
        code = Statements(
            Unit(title, tuning.netlist, part.inputs, part.outputs, real, tuning.formulas, prefix)
        )
        return tuning, code, Files(code, {c: values[p] for p, c in tuning.fields.items()})

    tuning, code, files = generated(Real(type))
    error = None
    if type == "float":
        error = float_error(whole, part, files, generated(Real("double"))[2])
    exported = ExportedC(
        title,
        files.header([*_notes(diagram, part, code, tuning), str(error or "")]),
        files.source(),
        dict(zip(part.inputs, code.inputs, strict=True)),
        dict(zip(part.outputs, code.outputs, strict=True)),
        dict(tuning.fields),
        dict(tuning.fixed),
        error,
    )
    if folder is not None:
        exported.write(folder)
    return exported


def _notes(diagram: Diagram, part: Netlist, code: Statements, tuning: Tuning) -> list[str]:
    sources = [
        f"  {argument}: {block.source.text(None)}"
        for signal, argument in zip(part.inputs, code.inputs, strict=True)
        if signal in diagram.blocks and isinstance(block := diagram.blocks[signal].block, Stimulus)
    ]
    values = diagram.params
    fixed = [f"  {name} = {values[name]:.12g}: {why}" for name, why in tuning.fixed.items()]
    return [
        f"{code.unit.name}: generated by flowsim. Change the model and export it again.",
        diagram.description,
        "" if diagram.dt is None else f"One sample is {diagram.dt:.12g} s ({diagram.fs:.12g} Hz).",
        "\n".join(["These inputs stand for sources in the model:", *sources]) if sources else "",
        "\n".join(["Fixed parameters:", *fixed]) if fixed else "",
    ]
