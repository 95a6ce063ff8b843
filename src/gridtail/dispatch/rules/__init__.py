"""The rule-based operator, who sees only the present step. docs/operator.md numbers its rules."""
