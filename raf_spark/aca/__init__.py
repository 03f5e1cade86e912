"""ACA plans: who is scored, which claims are accepted, and the transfers between issuers."""
