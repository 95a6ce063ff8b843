import pytest
from studies import lone_site

from gridtail import InputError, read_system

DIESEL = {"name": "diesel", "max_kw": 200}
STANDBY = {"name": "spare", "max_kw": 200, "standby": True}


@pytest.mark.parametrize(
    ("generators", "fuel_kwh", "fix"),
    [
        ([STANDBY], 0, "give one `standby: false`"),
        ([STANDBY], 9000, "give one `standby: false`"),
        ([DIESEL, STANDBY | {"piped": True}], 100, "burn 240 kWh or more"),
    ],
)
def test_a_standby_unit_cannot_make_up_for_a_small_converter(tmp_path, generators, fuel_kwh, fix):
    with pytest.raises(InputError, match=fix):
        read_system(lone_site(tmp_path, generators=generators, fuel_kwh=fuel_kwh, converter={"max_kw": 90}))
