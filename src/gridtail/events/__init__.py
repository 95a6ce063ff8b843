"""What happens to a system: outages, faults, storms and failures, as they are drawn and weighed."""
