"""Models as editors save them, and as people paste and type them."""

import re
import unicodedata

import pytest
from diagrams import model

import flowsim as fl
from flowsim import z

INNER = """\
# Glättung für die Tür, 20 °C
param größe = 2
input x
output y
y = größe × tf(1, [1\u00a0–0.5]) · x\t# µ
"""
OUTER = '# Schließer\nuse "tür.flow" as Tür\ninput x\noutput y\ny = Tür(x, größe=3)\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"], ids=repr)
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_model_and_the_file_it_uses_as_editors_save_them(tmp_path, encoding, end):
    for name, text in (("tür.flow", INNER), ("m.flow", OUTER)):
        (tmp_path / name).write_bytes(text.replace("\n", end).encode(encoding))
    d = fl.load(tmp_path / "m.flow")
    assert fl.transfer(d) == 3 / (z - 0.5)
    assert (d.description, d.params) == ("Schließer", {"y.größe": 3})


@pytest.mark.parametrize(
    "text",
    [
        *(f"y = tf(1, [1{space}-0.5]) * x" for space in "\t\u00a0\u2009\u202f\u3000"),
        *(f"y = 1/(z {dash} 5e{dash}1) * x" for dash in "−–—‐‑"),
        *(f"y = v/(z - 0.5) # note{end}v = x" for end in "\v\f\x85\u2028\u2029"),
        "y = tf(1, [1 -\u200b0.5]) * x",
        "y = tf(1, [1 0\u200b-0.5]) * x",
        "\ufeffy = 1/(z - 0.\u20605) * x\u200e\x1a",
        "𝑦[𝑛] = 0.5𝑦[𝑛 − 1] + 𝑥[𝑛 − 1]",
        "ｙ ＝ ｔｆ（１， ［１ －０．５］） ＊ ｘ",
        "y = 1 ∕ (z − 5·10⁻¹) ∙ x",
        "y = 1 ÷ (z − 2·0.25) ⋅ x;",
        f"é = 0.5\ny = x/(z - {unicodedata.normalize('NFD', 'é')})",
    ],
    ids=ascii,
)
def test_pasted_forms(text):
    assert fl.transfer(model(text)) == 1 / (z - 0.5)


@pytest.mark.parametrize("quotes", ["“”", "‘’", "„“", "””"])
def test_curly_quotes(quotes):
    d = model(f"y = butter(1, w=pi/2, btype={quotes[0]}high{quotes[1]}) * x")
    assert fl.transfer(d).b == pytest.approx([0.5, -0.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y = 0,5*x", "`0.5` for a decimal"),
        ("param a = 0,5\ny = x", "`0.5`"),
        ("fs = 48,000\ny = x", "`48000` for thousands"),
        ("y = (1,5e-3)*x", "`1.5e-3`"),
        ("y = x[n-1,5]", "1.5`"),
        ("y = fir([1 -0,5])*x", "`-0.5`"),
        ("y = fir([1,5 2,5])*x", "`1.5`"),
        ("y = fir([1,5,\n 2,5])*x", "`1.5`"),
        ("y = fir([1; 2,5])*x", "`2.5`"),
        ("y = fir([1,-0,5])*x", "`-0.5`"),
        ("y = fir([1,05])*x", "`1.05`"),
        ("y = fir([1.000,5 2])*x", "`1000.5`"),
        ("y = tf([1], [1, -0,5])*x", "`-0.5`"),
        ("y = tf([1], [1, 0,5])*x", "`0.5`"),
        ("y = sos([1 0 0 1 0,5; 1 0 0 1 0,2])*x", "`0.5`"),
        ("y = deadzone(x, 0,5)", "`0.5` for a decimal, or `0, 5` for two"),
        ("y = x + step(0,5)", "`0.5`"),
        ("y = x + step(1, at=2,5)", "`2.5`"),
        ("y = max(x, 0,5)", "`0.5`"),
        ("y = fir([1 000, 2])*x", "`1000` for one"),
        ("y = fir([12\u202f500])*x", "`12500` for one"),
        ("y = 0·5*x", "`0.5` for a decimal, or `0*5`"),
        ("y = x \u00ad x", "soft hyphen"),
        ("y = x \u202e+ x", "right-to-left override"),
    ],
)
def test_what_may_be_one_number_or_two_is_refused(text, message):
    with pytest.raises(fl.FlowsimError, match=re.escape(message)):
        model(text)


@pytest.mark.parametrize(
    "text",
    [
        "y = fir([0,5])*x",
        "y = fir([1,5])*x",
        "y = fir([[1,5]])*x",
        "y = fir([0,5,0,25])*x",
        "y = fir([1, 2,5,3])*x",
        "y = tf([1,5], [1, -0.5])*x",
        "y = tf([0,5],[1,-0.5])*x",
        "dt = 1\ny = pid(2,0,5)*x",
        "y = max(x,0,5)",
    ],
)
def test_a_doubtful_comma_is_warned_of(text):
    with pytest.warns(fl.FlowsimWarning, match=r"<model>:\d:\d+: .* decimal comma"):
        model(text)


@pytest.mark.parametrize(
    ("text", "response"),
    [
        ("y = fir([1,2,3])*x", [1, 2, 3]),
        ("y = fir([1,0,1])*x", [1, 0, 1]),
        ("y = fir([0, 5])*x", [0, 5, 0]),
        ("y = fir([1,-2])*x", [1, -2, 0]),
        ("y = fir([0.5,2])*x", [0.5, 2, 0]),
        ("y = fir([1,2,3,\n 4,5])*x", [1, 2, 3]),
        ("y = fir([1 100 0.5])*x", [1, 100, 0.5]),
        ("y = tf([1,0],[1,-0.5])*x", [1, 0.5, 0.25]),
        ("y = ss([0,1;0,0], [0;1], [1,0], 0)*x", [0, 0, 1]),
        ("y = ss([[0,1], [0,0]], [0, 1], [1, 0])*x", [0, 0, 1]),
        ("y = clip(9x,2,5)", [5, 2, 2]),
    ],
)
def test_ordinary_commas_separate(text, response):
    assert list(fl.simulate(model(text), [1, 0, 0])["y"]) == response


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"{\\rtf1\\ansi y = x}", "rich text"), (b"PK\3\4\0\0\0\x08\0\xff\1\2" * 9, "m.flow")],
)
def test_what_is_not_plain_text_is_refused(tmp_path, data, message):
    (tmp_path / "m.flow").write_bytes(data)
    with pytest.raises(fl.FlowsimError, match=message):
        fl.load(tmp_path / "m.flow")


@pytest.mark.parametrize(
    "call", ['open("ran", "w")', "exec(\"open('ran', 'w')\")", '__import__("os").mkdir("ran")']
)
def test_loading_runs_no_code(tmp_path, monkeypatch, call):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(fl.FlowsimError):
        model(f"k = {call}\ny = k*x")
    assert not list(tmp_path.iterdir())
