import numpy as np
import pandas as pd
import pytest

from geobayes.formula.design import Design
from geobayes.formula.syntax import parse
from geobayes.report.contrasts import contrasts
from geobayes.report.quantities import Quantity, chance, length

FRAME = pd.DataFrame({"rain": np.linspace(200, 1400, 60), "soil": list("cab") * 20, "net": [0.0, 1] * 30})


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("~ I(rain / 1000)", {"rain: each further 500": [0, 0.5]}),
        ("~ log(rain)", {"rain: from 500 to 1000": [0, np.log(2)]}),
        ("~ I(rain > 1300)", {"rain: from 200 to 1400": [0, 1]}),
        ("~ rain * net", {"rain: each further 500": [0, 500, 0, 250], "net: 1 against 0": [0, 0, 1, 800]}),
        ('~ C(soil, ref="b")', {"soil: a against b": [0, 1, 0], "soil: c against b": [0, 0, 1]}),
        ("~ s(rain) + offset(net)", {}),
    ],
)
def test_steps_are_round_and_within_the_data(formula, expected):
    found = contrasts(Design(parse(formula, response=False, random=True), FRAME), FRAME)
    assert list(found) == list(expected)
    np.testing.assert_allclose(list(found.values()), list(expected.values()), atol=1e-9)


def test_numbers_are_written_as_people_would():
    share = Quantity("p", "p", share=True)
    assert [share.text(value) for value in (0.327, 0.0042, 0.9961)] == ["33%", "0.42%", "99.6%"]
    assert (share.gap(-0.052, signed=True), share.exact(0.355)) == ("\N{MINUS SIGN}5.2 points", "35.5%")
    assert [length(value, "metres") for value in (263.2, 1000, 125_412)] == ["263 m", "1 km", "125 km"]
    assert [chance(value) for value in (0, 0.5, 1)] == ["under 1%", "50%", "over 99%"]
