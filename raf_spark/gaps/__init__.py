"""HCCs that a member may be owed, and those that an audit may take away. Part C models only."""
