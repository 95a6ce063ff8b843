from studies import lone_site, ranking_of, solved, tiny_inputs


def test_no_more_than_the_whole_tail_is_laid_on_one_component(tmp_path):
    """Every outage loses a little, and those in which the diesel fails lose nearly all of the tail."""
    diesel = {"name": "diesel", "max_kw": 99, "reliability": {"start_failure": 0.5}}
    inputs = tiny_inputs(
        system=lone_site(tmp_path, generators=[diesel]),
        events={"substation": {"per_year": 0.05}},
        scenarios__load=1,
    )
    tables = (ranking_of(inputs, solved(inputs, count)[0]).set_index("component") for count in range(4, 9))
    rows = [table.loc["hospital/diesel"] for table in tables]
    assert max(row["tail_share"] for row in rows) < max(row["tail_share_high"] for row in rows) == 1


def test_a_share_of_the_tail_is_of_what_the_rules_lose_whichever_operator_the_study_has(tmp_path):
    """The optimiser rations the tank and so loses less value. The substation is the only cause of either."""
    site = {"generators": [{"name": "diesel", "max_kw": 200}], "fuel_kwh": 600, "keep_for_critical": 0}
    inputs = tiny_inputs(
        system=lone_site(tmp_path, **site, priority_shares=[0.5, 0, 0.5]),
        events={"substation": {"per_year": 0.05}},
        scenarios__duration_h=12,
    )
    solutions, _ = solved(inputs, 4)
    (row,) = ranking_of(inputs, solutions).to_dict("records")
    assert row["lost_load_value"] > 2 * solutions["per_year"] @ solutions["lost_load_value"]
    assert row["tail_share"] == 1
