"""Who is served where there is something to decide: by the rules, or by the MILP."""
