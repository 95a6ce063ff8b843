"""The system: its feeder and switch zones, its microgrids and profiles, and the power flow."""
