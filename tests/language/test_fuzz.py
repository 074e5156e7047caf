"""Whatever a model's text is, only a FlowsimError comes of reading, analysing or running it.

For a longer search: python tests/language/test_fuzz.py FIRST_SEED COUNT
"""

import faulthandler
import inspect
import random
import re
import sys
import traceback
import warnings
from contextlib import suppress

import pytest

import flowsim as fl
from flowsim.language.examples import example_text, examples
from flowsim.language.vocabulary import BLOCKS, FUNCTIONS, SIGNAL_ARGUMENTS, SOURCES, SYSTEMS
from flowsim.language.writer import to_text

CALLS = SYSTEMS | SOURCES | BLOCKS
PLAIN = ["1", "2", "3", "0.5", "0.25", "0.9", "a", "k"]
ODD = [
    *["0", "-1", "1e-9", "1e12", "1e308", "1e-320", "1e400", "-1e400", "1e-400", "1e5000", "2j"],
    *["pi", "dt", "fs", "z", "s", "j", "true", "[]", "[[]]", '""', '"high"', "h", "H", "x", "n"],
]
MARKS = [*"+-*/^()[]{},;=<>#\"'.\n\t \0", "**", "==", "⁻¹", "²", "−", "·", "π", "\u00a0", "\ud800"]
WORDS = ["param ", "input ", "output ", "expect ", "use ", " as ", "attenuation ", "[n-1]", "[-1]"]
PIECES = [*PLAIN, *ODD, *MARKS, *WORDS, *sorted(FUNCTIONS)]
MODELS = [re.sub(r"#.*\n", "\n", example_text(name)) for name in examples()]
SMALL_MODELS = [text for text in MODELS if not re.search("firwin|remez|firls|taps", text)]


def mutated(rng):
    parts = re.findall(r"[\d.]+|\w+|\s+|.", rng.choice(SMALL_MODELS))
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, how = rng.randrange(len(parts)), rng.randrange(6)
        numbers = [i for i, part in enumerate(parts) if part[:1].isdigit()]
        if how < 2 and numbers:
            parts[rng.choice(numbers)] = rng.choice(ODD + PLAIN)
        elif how == 2:
            parts.insert(at, rng.choice(PIECES))
        else:
            parts[at] = rng.choice(["", rng.choice(PIECES), rng.choice(parts), rng.choice(parts)])
    return "".join(parts)


def number(rng, depth=2):
    how = rng.randrange(10) if depth else 9
    if how == 0:
        return f"({number(rng, depth - 1)} {rng.choice('+-*/^')} {number(rng, depth - 1)})"
    if how == 1:
        return f"{rng.choice(sorted(FUNCTIONS - CALLS.keys()))}({number(rng, depth - 1)})"
    return rng.choice(ODD if rng.random() < 0.2 else PLAIN)


def items(rng):
    return (
        f"[{rng.choice([', ', ', ', '; ']).join(number(rng, 1) for _ in range(rng.randrange(5)))}]"
    )


def called(rng, table, depth=0):
    name = rng.choice(sorted(table))
    words = [signal(rng, depth) for _ in SIGNAL_ARGUMENTS.get(name, ())]
    unit = rng.choice("fw")
    for p in inspect.signature(table[name]).parameters.values():
        chance = {"f": 0, "w": 0, "dt": 0.05, unit: 1}.get(p.name, 0.3)
        if (p.default is p.empty and p.name != "dt") or rng.random() < chance:
            value = items(rng) if rng.random() < 0.2 else number(rng)
            if p.name in ("G", "H", "model") and rng.random() < 0.8:
                value = system(rng, 1, "s" if p.name == "G" else "z")
            words.append(f"{p.name}={value}")
    return f"{name}({', '.join(words)})"


def system(rng, depth=2, variable="z"):
    how = rng.randrange(6 if depth else 3)
    if how == 0:
        return f"{variable}^-{number(rng, 1)}"
    if how in (1, 2):
        return f"({number(rng)} / ({variable} - {number(rng)}))"
    if how == 3:
        parts = [system(rng, depth - 1, variable) for _ in range(2)]
        return f"({rng.choice('+-*/').join(parts)})"
    return called(rng, SYSTEMS)


def signal(rng, depth=2):
    how = rng.randrange(9 if depth else 2)
    if how < 2:
        return rng.choice(["x", "x", "x[n-1]", "y[n-1]", "v[n-1]", f"x[n-{number(rng, 1)}]"])
    if how < 4:
        return f"{rng.choice([system(rng), number(rng), 'H'])} * {signal(rng, depth - 1)}"
    if how == 4:
        return f"({signal(rng, depth - 1)} {rng.choice('+-+-*/^<')} {signal(rng, depth - 1)})"
    if how == 5:
        return f"{rng.choice(sorted(FUNCTIONS - CALLS.keys()))}({signal(rng, depth - 1)})"
    return called(rng, BLOCKS if how < 8 else SOURCES, depth - 1)


def generated(rng):
    lines = {"dt": "0.1", "param a": "0.5", "k": "2", "h": "[1, 2]", "H": "1/(z - a)"}
    lines |= {"input x": "step()", "v[n]": "x + 0.5*v[n-1]", "y": "H * v"}
    makers = {
        **dict.fromkeys(["dt", "param a", "k", "v[-1]", "y[-1]"], number),
        **dict.fromkeys(["H", "expect y/x"], system),
        **dict.fromkeys(["y", "v[n]"], signal),
        "h": items,
        "input x": lambda rng: called(rng, SOURCES),
    }
    for left in rng.choices([*makers, "y", "y", "H", "H"], k=rng.choice([1, 1, 2])):
        lines[left] = makers[left](rng)
    return "output y\n" + "".join(f"{left} = {right}\n" for left, right in lines.items())


def exercise(text):
    """Gives whether the text is a model."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fl.FlowsimWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            diagram = fl.parse(text)
        except fl.FlowsimError as error:
            assert str(error)
            return False
        assert fl.parse(to_text(diagram)).signals == diagram.signals
        with suppress(fl.FlowsimError):
            repr(fl.analyze(diagram))
        for engine in ("literal", "auto"):
            with suppress(fl.FlowsimError):
                fl.simulate(diagram, n=20, engine=engine)
    return True


@pytest.mark.parametrize("make", [mutated, generated])
def test_only_a_flowsim_error_comes_out(make):
    read = [exercise(make(random.Random(seed))) for seed in range(200)]
    assert 20 < sum(read) < 180


@pytest.mark.parametrize(
    "text",
    [
        "input x; output y; param a = 2; y = true / a * x",
        "input x; output y; y = (z - 1e5000) / (z - 2e5000) * x",
        "input x; output y; y = butter(2, w=1e400) * x",
        example_text("dc_motor").replace("dt = ", "dt = 1e308 #"),
    ],
)
def test_extreme_values(text):
    exercise(text)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    seen = set()
    for seed in range(first, first + count):
        for make in (mutated, generated):
            text = make(random.Random(seed))
            print(f"{make.__name__} {seed}", end="\r", flush=True)
            faulthandler.dump_traceback_later(20, exit=True)
            try:
                exercise(text)
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                if (where := (frames[-1].filename, frames[-1].lineno)) not in seen:
                    seen.add(where)
                    print(ascii(text), *traceback.format_exception(error, -3), sep="\n")
    sys.exit(bool(seen))
