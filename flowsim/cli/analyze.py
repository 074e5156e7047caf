"""`flowsim analyze`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path

import click

from flowsim.algebra.transfer_function import TransferFunction
from flowsim.analysis.analyze import analyze as run_analysis
from flowsim.analysis.equations import endpoints
from flowsim.analysis.linearize import linear_view
from flowsim.analysis.loop_gain import main_loop
from flowsim.analysis.margins import find_margins
from flowsim.cli.inputs import check_outputs
from flowsim.cli.shared import (
    at_option,
    ends_options,
    json_option,
    model_command,
    plot_option,
    report,
)
from flowsim.errors import FlowsimError, LimitError
from flowsim.language.fragments import parse_number, parse_source
from flowsim.model.diagram import Diagram
from flowsim.views import details
from flowsim.views.data import analysis_data
from flowsim.views.layout import unless_too_large
from flowsim.views.operating_points import point_data
from flowsim.views.plots.axes import save_figure
from flowsim.views.plots.sheets import locus_panel, loop_panels, path_panels, sheet
from flowsim.views.text import analysis_text

_SHORT_FORMULA = 8
_QUICK_LOOP = 128
"""Up to these orders, h[n] and the margins are given without being asked for."""


def _numbers(option: str, given: Sequence[str]) -> list[float]:
    return [float(parse_number(word, option)) for text in given for word in text.split(",")]


@model_command
@ends_options
@at_option
@click.option("--symbolic", is_flag=True, help="Also give H(z) with the parameters as letters.")
@click.option("--latex", is_flag=True, help="Also give H(z) as LaTeX.")
@click.option(
    "--fractions", is_flag=True, help="Give the partial fractions, and h[n] at any order."
)
@click.option(
    "--samples",
    default=6,
    type=click.IntRange(1, 10**6),
    metavar="N",
    help="How many samples of h to list.",
)
@click.option(
    "-f", "--hertz", multiple=True, metavar="F,...", help="Give the response at these Hz."
)
@click.option("-w", "--omega", multiple=True, metavar="W,...", help="The same, in rad/sample.")
@click.option("--steady", metavar="SOURCE", help="Give the steady state for a sum of sinusoids.")
@click.option("--loop", metavar="SIGNAL", help="Open the loop here: L, sensitivities and margins.")
@click.option("--locus", is_flag=True, help="Give the loop's root locus.")
@click.option(
    "--range",
    "ranges",
    multiple=True,
    metavar="PARAM",
    help="Give the values for which the diagram is stable.",
)
@click.option("--minreal", is_flag=True, help="Give H(z) without its near cancellations.")
@click.option("--tol", default=1e-3, show_default=True, help="How near a near cancellation is.")
@plot_option
@json_option
def analyze(
    diagram: Diagram,
    model: Path,
    start: str | None,
    end: str | None,
    at: dict[str, Fraction],
    symbolic: bool,
    latex: bool,
    fractions: bool,
    samples: int,
    hertz: tuple[str, ...],
    omega: tuple[str, ...],
    steady: str | None,
    loop: str | None,
    locus: bool,
    ranges: tuple[str, ...],
    minreal: bool,
    tol: float,
    plot: str | None,
    as_json: bool,
) -> None:
    """Give H(z), what cancelled, the diagram's stability, and its responses and margins."""
    check_outputs([plot], model, diagram)
    diagram, point = linear_view(diagram, at, [endpoints(diagram.netlist(), start, end)])
    analysis = run_analysis(diagram, start, end, tol)
    H, opened = analysis.transfer, loop or main_loop(diagram.netlist())
    if locus and opened is None:
        raise FlowsimError("--locus needs a loop.", "Say where to open it with --loop SIGNAL.")
    short = H.ratio.a.degree() <= _SHORT_FORMULA
    quick = loop or analysis.order <= _QUICK_LOOP
    wanted: dict[str, tuple[object, Callable[[], details.Detail]]] = {
        "symbolic": (symbolic, lambda: details.symbolic(diagram, analysis, latex)),
        "latex": (latex or as_json, lambda: details.latex(H)),
        "minreal": (minreal, lambda: details.minreal(H, tol)),
        "properties": (True, lambda: details.properties(H)),
        "closed_form": (fractions or short, lambda: details.closed_form(H)),
        "impulse": (True, lambda: details.impulse(H, samples)),
        "partial_fractions": (
            fractions or (as_json and H.order <= _SHORT_FORMULA),
            lambda: details.partial_fractions(H),
        ),
        "step": (_settles(H), lambda: details.step(H)),
        "frequency_response": (
            hertz or omega,
            lambda: details.frequency_response(H, _numbers("-w", omega), _numbers("-f", hertz)),
        ),
        "steady_state": (
            steady,
            lambda: details.steady_state(
                diagram, analysis, parse_source(steady or "", "--steady", diagram)
            ),
        ),
        "loop": (opened and quick, lambda: details.loop(diagram, opened or "", in_full=bool(loop))),
        "root_locus": (locus, lambda: details.locus(diagram, opened or "")),
        "stable_range": (ranges, lambda: details.ranges(diagram, ranges)),
    }
    found: dict[str, details.Detail] = {}
    notes = (
        [f"For the margins of this long loop, add --loop {opened}."] if opened and not quick else []
    )
    for key, (asked, detail) in wanted.items():
        if asked:
            with unless_too_large(f"the {key.replace('_', ' ')}", notes):
                found[key] = detail()
    if plot:
        panels = path_panels(analysis)
        panels += loop_panels(find_margins(diagram, opened)) if "loop" in found else []
        panels += [locus_panel(diagram, opened)] * locus
        panels += [locus_panel(diagram, param=name) for name in ranges]
        title = f"{model.stem}: {analysis.input} → {analysis.output}" + ", linearised" * bool(point)
        save_figure(sheet(panels, title, 2), plot)
    data = {key: found[key].data if key in found else None for key in wanted}
    texts = [detail.text for detail in found.values()]
    report(
        as_json,
        lambda: analysis_data(analysis, data | {"linearised": point_data(point)}, notes),
        lambda: analysis_text(analysis, model.stem, texts, notes, point),
    )


def _settles(H: TransferFunction) -> bool:
    try:
        return H.stability == "stable"
    except LimitError:
        return False
