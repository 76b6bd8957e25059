import pytest

from geobayes.errors import GeoBayesError
from geobayes.geo.conventions import stated, stating


def test_codes_apply_everywhere_or_by_name_and_only_inside_the_block():
    with stating([-999, "Age=98"], "gbk"), stating({"rain": -1, "age": [99]}):
        assert [stated().codes(name) for name in ("AGE", "rain", "x")] == [
            ("-999", "98", "99"),
            ("-999", "-1"),
            ("-999",),
        ]
        assert stated().encoding == "gbk"
    assert (stated().codes("age"), stated().encoding) == ((), None)


@pytest.mark.parametrize("given", [{"missing": "age="}, {"encoding": "klingon"}, {"encoding": "base64"}])
def test_nonsense_names_its_option(given):
    with pytest.raises(GeoBayesError, match=f"--{next(iter(given))}"), stating(**given):
        pass
