"""Block diagrams in; the exact H(z), its cancellations and a verified simulation out."""

from flowsim.algebra.elementary import cos, exp, log, sin, sqrt, tan
from flowsim.algebra.expression import Expression, pi, s
from flowsim.algebra.state_space import StateSpace
from flowsim.algebra.systems import filt, fir, sos, ss, tf, zpk
from flowsim.algebra.transfer_function import TransferFunction, z
from flowsim.analysis.analyze import Analysis, analyze, transfer
from flowsim.analysis.cancellations import Cancellation
from flowsim.design.discretise import zoh
from flowsim.engine.result import Result
from flowsim.engine.simulator import Simulator, simulate
from flowsim.errors import FlowsimError, FlowsimWarning, LimitError, UnknownNameError
from flowsim.language.examples import examples
from flowsim.language.reader import load, parse
from flowsim.language.writer import save
from flowsim.model.blocks import Delay, Gain, Sum
from flowsim.model.composition import feedback, parallel, series
from flowsim.model.diagram import Diagram
from flowsim.signals.columns import Signal, read_signal
from flowsim.signals.sources import File as file
from flowsim.signals.sources import Noise as noise
from flowsim.signals.waveforms import Chirp as chirp
from flowsim.signals.waveforms import Impulse as impulse
from flowsim.signals.waveforms import Ramp as ramp
from flowsim.signals.waveforms import Sine as sine
from flowsim.signals.waveforms import Square as square
from flowsim.signals.waveforms import Step as step
from flowsim.studies.verify import Verification, verify
from flowsim.version import __version__

__all__ = [
    "Analysis",
    "Cancellation",
    "Delay",
    "Diagram",
    "Expression",
    "FlowsimError",
    "FlowsimWarning",
    "Gain",
    "LimitError",
    "Result",
    "Signal",
    "Simulator",
    "StateSpace",
    "Sum",
    "TransferFunction",
    "UnknownNameError",
    "Verification",
    "__version__",
    "analyze",
    "chirp",
    "cos",
    "examples",
    "exp",
    "feedback",
    "file",
    "filt",
    "fir",
    "impulse",
    "load",
    "log",
    "noise",
    "parallel",
    "parse",
    "pi",
    "ramp",
    "read_signal",
    "s",
    "save",
    "series",
    "simulate",
    "sin",
    "sine",
    "sos",
    "sqrt",
    "square",
    "ss",
    "step",
    "tan",
    "tf",
    "transfer",
    "verify",
    "z",
    "zoh",
    "zpk",
]
