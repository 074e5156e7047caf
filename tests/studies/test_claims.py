import pytest
from diagrams import model

import flowsim as fl
from flowsim import z


@pytest.mark.parametrize(
    ("claim", "verdict", "words"),
    [
        ("zoh(5/(s + 5))", "exact", "exact"),
        ("(1 - exp(-1))/(z - exp(-1))", "rounded", "16 digits"),
        ("0.6321/(z - 0.3679)", "rounded", "4 digits"),
        ("y/x = tf(0.632121, [1 -0.367879])", "rounded", "6 digits"),
        (0.6321 / (z - 0.3679), "rounded", "4 digits"),
        ("H(z) = 0.63/(z - 0.37)", "wrong", "2 digits, and four or more are needed"),
        ("0.632100/(z - 0.367900)", "wrong", "4 digits, and rounding does not explain"),
        ("0.6321/(z + 0.3679)", "wrong", "denominator, at the constant term: 0.3679 where"),
        ("0.6321/(z + 0.3679)", "wrong", "h[2] = -0.23254959"),
        ("0.6321z/(z - 0.3679)", "wrong", "h[0] = 0.6321, where the diagram's is 0"),
        (0, "wrong", "The claim is 0"),
    ],
)
def test_claims(claim, verdict, words):
    verification = fl.verify(model("dt = 0.2\ny = zoh(5/(s + 5)) * x"), claim)
    (check,) = verification.claims
    assert (check.verdict, verification.ok) == (verdict, verdict != "wrong")
    assert words in check.message


def test_claims_with_complex_roots_and_whole_numbers():
    d = model("y = zpk([], [0.70712+0.5j, 0.70712-0.5j]) * x")
    claims = [f"zpk([], [{x}+0.5j, {x}-0.5j])" for x in (0.7071, 0.2)]
    assert [claim.verdict for claim in fl.verify(d, claims).claims] == ["rounded", "wrong"]
    assert not fl.verify(model("param a = 0.9999\ny = 1/(z - a) * x"), "1/(z - 2 + a)").ok
