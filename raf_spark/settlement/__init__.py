"""The sweep and the accrual: what must still reach CMS, and what CMS still owes."""
