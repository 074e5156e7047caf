import pytest

import flowsim as fl


@pytest.fixture
def read(tmp_path):
    def read(text, column=None):
        (tmp_path / "s.csv").write_text(text)
        return fl.read_signal(tmp_path / "s.csv", column)

    return read


@pytest.mark.parametrize(
    ("text", "column", "fs"),
    [
        ("1\n2\n3\n", None, None),
        ("1,2,3\n", None, None),
        ("t,v\n0,1\n0.5,2\n1,3\n", None, 2),
        ("# note\na  b\n9 1\n9 2\n9 3\n", " B", None),
        ("9;1\n9;2\n9;3", 1, None),
    ],
)
def test_columns(read, text, column, fs):
    signal = read(text, column)
    assert (list(signal.values), signal.fs) == ([1, 2, 3], fs)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("a,b\n1,2\n", None, "`a` and `b`"),
        ("speed,b\n1,2\n", "sped", "`speed`"),
        ("v\n1\nnan\n", None, r"s.csv:3: .*'nan'"),
        ("a,b\n1,2\n3,\n", "b", "s.csv:3"),
        ("", None, "no samples"),
    ],
)
def test_errors(read, text, column, message):
    with pytest.raises(fl.FlowsimError, match=message):
        read(text, column)
