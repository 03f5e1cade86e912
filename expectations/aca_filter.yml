# After the filter of an ACA run.

- description: Members on claims are in the enrollment input
  level: fail
  kwargs: {column: unmatched_members_share, max_value: 0.1}
- description: Members on pharmacy claims are in the enrollment input
  level: fail
  kwargs: {column: unmatched_pharmacy_members_share, max_value: 0.1}
- description: Member ids keep their leading zeros in all inputs (some match only once zeros are stripped; export ids as text)
  level: fail
  kwargs: {column: members_matching_without_zeros, max_value: 0}
- description: A fair share of the year's diagnoses count (check service codes, bill types and spans)
  level: warn
  kwargs: {column: counted_diagnoses_share, min_value: 0.2}
- description: Few diagnoses are dated outside the member's enrollment (check the spans, and the dates of claims)
  level: warn
  kwargs: {column: not_enrolled_diagnoses_share, max_value: 0.25}
- description: Few diagnoses are superseded (check whether different claims share an id)
  level: warn
  kwargs: {column: superseded_diagnoses_share, max_value: 0.1}
- description: The diagnoses that count are not far fewer than in the last published run (--allow-shrink overrides this)
  level: fail
  kwargs: {column: counted_diagnoses_vs_last_run, min_value: 0.5}
- description: The member months are not far fewer than in the last published run (--allow-shrink overrides this)
  level: fail
  kwargs: {column: member_months_vs_last_run, min_value: 0.9}
- description: Members on the appended claims are in the enrollment input
  level: fail
  kwargs: {column: delivery_unmatched_members_share, max_value: 0.1}

# The tables' keys and codes. $PARAMETER names a set that the run supplies.
- description: Each member has one row
  level: fail
  table: aca_members
  type: expect_column_values_to_be_unique
  kwargs:
    column: member_id
- description: Each code that counts has one row for its claim and issuer
  level: warn
  table: accepted_aca_codes
  type: expect_compound_columns_to_be_unique
  kwargs:
    column_list: [member_id, issuer_id, claim_id, system, code, service_date, paid_date, claim_type, chart_review]
- description: Each code is of a known system
  level: fail
  table: aca_codes
  type: expect_column_values_to_be_in_set
  kwargs:
    column: system
    value_set: [diagnosis, ndc, hcpcs]
- description: Each reason for excluding a code is one that the rules name
  level: fail
  table: aca_codes
  type: expect_column_values_to_be_in_set
  kwargs:
    column: reason
    value_set: {$PARAMETER: reasons}
