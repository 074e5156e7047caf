"""Damaged files give a FlowsimError or finite samples. FLOWSIM_FUZZ multiplies the rounds."""

import os
import random

import numpy as np
import pandas as pd
import pytest

import flowsim as fl

ROUNDS = int(os.environ.get("FLOWSIM_FUZZ", 1))
TABLES = [
    "t,x\n0,1.5\n0.5,-2\n1,3e2\n1.5,4\n",
    "Sample rate;2 Hz\nTime (ms);x;note\nms;V;\n0;1,5;a\n500;2;b\n1000;1.234,5;c\n",
    '# dt = 1e-3\n"when" "x"\n2024-01-01T00:00:00Z 1\n2024-01-01T00:00:01Z 2\n',
    "1\n2\n3\n",
    "[1, 2, 3]",
]
PIECES = [*',;\t "\n\r#%.-+e:/()[0\0µ−\ufeff', "nan", "1e308", "-1e308", "1e-320", "9" * 400, "t"]
PIECES += ["fs=", "dt=0", "12:00", "31/02/2024", "sep=;\n", "\n\n", "time", "٣", "²", "Total"]
OPTIONS = [{}, {}, {"fill": "linear"}, {"fill": "skip"}, {"decimal": ","}, {"resample": True}]

pytestmark = pytest.mark.filterwarnings("ignore::flowsim.FlowsimWarning")


def survives(path, content, chance):
    path.write_bytes(content)
    try:
        signal = fl.read_signal(path, chance.choice([None, 0, 1, "x"]), **chance.choice(OPTIONS))
    except fl.FlowsimError:
        return False
    assert len(signal.values), content
    assert np.isfinite(signal.values).all(), content
    assert signal.fs is None or 0 < signal.fs < np.inf, content
    return True


def test_damaged_tables(tmp_path):
    chance, read = random.Random(0), 0
    for _ in range(1500 * ROUNDS):
        text = chance.choice(TABLES)
        for _ in range(chance.randint(1, 5)):
            at = chance.randrange(len(text) + 1)
            text = text[:at] + chance.choice([*PIECES, ""]) + text[at + chance.choice([0, 1, 4]) :]
        encoding = chance.choice(["utf-8", "utf-8", "utf-16", "cp1252"])
        read += survives(tmp_path / "f", text.encode(encoding, "replace"), chance)
    assert read > 150 * ROUNDS


@pytest.mark.parametrize("suffix", ["wav", "flac", "npy", "npz", "xlsx"])
def test_damaged_binary_files(tmp_path, suffix):
    path, chance = tmp_path / f"f.{suffix}", random.Random(0)
    if suffix == "xlsx":
        pd.DataFrame({"x": [0.5, 0.25]}).to_excel(path)
    else:
        fl.write_signal(path, {"x": np.sin(np.arange(40))}, 8000)
    whole = path.read_bytes()
    for _ in range(60 * ROUNDS):
        content = bytearray(whole[: chance.choice([None, chance.randrange(1, len(whole))])])
        content[chance.randrange(len(content))] = chance.randrange(256)
        survives(path, bytes(content), chance)
