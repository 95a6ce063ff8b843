# Bus 2 of the Roy Billinton Test System, whose yearly indices are published. docs/accuracy.md compares them.
name: rbts2
seed: 2026
system: resources/rbts2/system.yaml

# Nothing else is random here, so the faults of its 56 lines give the indices exactly.
scenarios: {count: 560}
events: {line_faults: true}
