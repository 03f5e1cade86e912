"""Gaps: HCCs that a member may have but are not coded, and coded HCCs that an audit may remove.

It covers Parts C and D.
"""
