import pytest
from user_files import weak_with

from gridtail import InputError, read_system

CURVE = "{hours: [0, 1], per_customer: [1, 2]}"
CURVES = f"interruption_cost: {{home: {CURVE}, farm: {CURVE}}}"
COUNTS = ["customers", "customers_home", "customers_farm"]


def at_a(path):
    return read_system(path).feeder.buses.set_index("bus").loc["a"].reindex(COUNTS).fillna(0).tolist()


@pytest.mark.parametrize(
    ("keys", "columns", "counts"),
    [
        ([], {"customers_home": 5, "customers_farm": 2}, [7, 5, 2]),
        ([CURVES], {"Customers Farm": 2, "CUSTOMERS_HOME": 5}, [7, 5, 2]),
        ([CURVES], {"customers": 9}, [9, 9, 0]),
        ([CURVES], {"customers": 9, "customers_farm": 2}, [9, 7, 2]),
        ([CURVES, "bus_changes: {a: {customers_farm: 2}}"], {}, [2, 0, 2]),
        ([CURVES, "bus_changes: {a: {customers_farm: 2}}"], {"customers": 9}, [9, 7, 2]),
        (
            [CURVES, "bus_changes: {a: {customers_farm: }}"],
            {"customers_home": 5, "customers_farm": 2},
            [5, 5, 0],
        ),
        (
            [CURVES, "bus_changes: {a: {customers: 14}}"],
            {"customers_home": 5, "customers_farm": 2},
            [14, 10, 4],
        ),
        ([CURVES, "bus_changes: {a: {customers: 0}}"], {"customers_farm": 2}, [0, 0, 0]),
    ],
)
def test_customers_are_the_sum_of_their_classes_and_by_default_of_the_first(tmp_path, keys, columns, counts):
    assert at_a(weak_with(tmp_path, *keys, buses=columns)) == counts


@pytest.mark.parametrize(
    ("keys", "columns", "message"),
    [
        ([], {"customers_farms": 1}, "buses.csv: 'customers_farms' counts a class .*Did you mean 'farm'"),
        (["bus_changes: {a: {customers_mill: 1}}"], {}, r"bus_changes.a: 'customers_mill' .*'home', 'farm'"),
        (["bus_changes: {a: {customers_farm: -1}}"], {}, r"bus_changes.a.customers_farm: it is '-1'"),
        (["bus_changes: {a: {customers: 1, customers_farm: 2}}"], {}, "its classes have 2"),
        ([], {"customers_farm": -1}, "row 2: customers_farm is '-1'"),
        ([], {"customers": 1, "customers_farm": 2}, "row 2: customers is '1'.*less than the sum"),
        ([], {}, "per customer, and no bus has any"),
    ],
)
def test_customers_that_cannot_be_priced_are_refused(tmp_path, keys, columns, message):
    with pytest.raises(InputError, match=message):
        read_system(weak_with(tmp_path, CURVES, *keys, buses=columns))


@pytest.mark.parametrize(
    "columns",
    [{"customers_note": "farm"}, {"customers_2023": 8, "customers_2024": 9}, {"customers_per_km": 3.5}],
)
def test_without_curves_other_contents_leave_the_count_as_it_is(tmp_path, columns):
    stated = [0, 9, 9, 0, 0, 0]
    system = read_system(weak_with(tmp_path, "repair_h: 3", buses={"customers": stated, **columns}))
    assert system.customers.tolist() == stated


def test_a_total_among_the_classes_is_not_counted_again(tmp_path):
    columns = {"customers_total": 7, "customers_home": 5, "customers_farm": 2}
    system = read_system(weak_with(tmp_path, "repair_h: 3", buses=columns))
    assert not system.counts_customers
    assert "'customers_total' is the sum of the other counts" in system.warnings[0]
