"""The risk desk: limits on money, losses and groups. docs/reference/risk.md gives the rules."""
