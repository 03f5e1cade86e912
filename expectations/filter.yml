# After the filter.

- description: Members on claims are in the enrollment input
  level: fail
  kwargs: {column: unmatched_members_share, max_value: 0.1}
- description: Member ids keep their leading zeros in both inputs (some match only once zeros are stripped; export ids as text)
  level: fail
  kwargs: {column: members_matching_without_zeros, max_value: 0}
- description: Lines read = kept + refused + rejected
  level: fail
  kwargs: {column: lines_unaccounted_for, min_value: 0, max_value: 0}
- description: The members who have a month are those whose spans touch the year, less the dead
  level: fail
  kwargs: {column: members_whose_months_contradict_spans, min_value: 0, max_value: 0}
- description: A fair share of the period's diagnoses count (check procedure codes and bill types)
  level: warn
  kwargs: {column: counted_diagnoses_share, min_value: 0.2}
- description: Among a thousand members or more, someone is dual (check that dual status is read)
  level: warn
  kwargs: {column: members_if_none_is_dual, max_value: 999}
- description: Most members' OREC is read, and not assumed
  level: warn
  kwargs: {column: assumed_orec_share, max_value: 0.5}
- description: Most months are not a new enrollee's (check that Part B's start is not the plan's)
  level: warn
  kwargs: {column: new_enrollee_share, max_value: 0.5}
- description: Few original claims are superseded (check whether different claims share an id)
  level: warn
  kwargs: {column: superseded_originals_share, max_value: 0.1}
- description: The diagnoses that count are not far fewer than in the last published run (--allow-shrink overrides this)
  level: fail
  kwargs: {column: counted_diagnoses_vs_last_run, min_value: 0.5}
- description: The member months are not far fewer than in the last published run (--allow-shrink overrides this)
  level: fail
  kwargs: {column: member_months_vs_last_run, min_value: 0.9}

# Claims against each member's own dates.
- description: Claims are dated after the member's birth
  level: warn
  kwargs: {column: members_with_claims_before_birth_share, max_value: 0.001}
- description: Claims are not dated long after the member's death (check death_date for a placeholder)
  level: warn
  kwargs: {column: members_with_claims_after_death_share, max_value: 0.005}
- description: Claims are not dated long after the member's last span (check that the enrollment is current)
  level: warn
  kwargs: {column: members_with_claims_after_enrollment_share, max_value: 0.1}

# The tables' keys and codes. $PARAMETER names a set that the run supplies.
- description: Each member has one row
  level: fail
  table: members
  type: expect_column_values_to_be_unique
  kwargs:
    column: member_id
- description: Each diagnosis that counts has one row for its claim
  level: warn
  table: accepted_diagnoses
  type: expect_compound_columns_to_be_unique
  kwargs:
    column_list: [member_id, claim_id, diagnosis_code, claim_end_date, submitted_date, claim_type, rendering_npi]
- description: Each member's sex is F or M
  level: fail
  table: members
  type: expect_column_values_to_be_in_set
  kwargs:
    column: sex
    value_set: [F, M]
- description: Each reason for excluding a diagnosis is one that the rules name
  level: fail
  table: diagnoses
  type: expect_column_values_to_be_in_set
  kwargs:
    column: reason
    value_set: {$PARAMETER: reasons}
- description: Each diagnosis has a known claim type
  level: fail
  table: diagnoses
  type: expect_column_values_to_be_in_set
  kwargs:
    column: claim_type
    value_set: [professional, institutional, raps, other]

# The claims that a run appends, by themselves.
- description: Members on the appended claims are in the enrollment input
  level: fail
  kwargs: {column: delivery_unmatched_members_share, max_value: 0.1}
- description: A fair share of the appended lines count (check procedure codes and bill types)
  level: warn
  kwargs: {column: delivery_refused_lines_share, max_value: 0.8}
