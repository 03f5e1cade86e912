# Before publishing. A row of period_scores is a member's months with one status.

- description: Members in = scored + explained
  level: fail
  kwargs: {column: members_unaccounted_for, min_value: 0, max_value: 0}
- description: Every member month has a row
  level: fail
  kwargs: {column: months_unaccounted_for, min_value: 0, max_value: 0}
- description: Every month without a score has a reason
  level: fail
  kwargs: {column: months_without_score_or_reason, max_value: 0}
- description: The mean Part C score is like a plan's
  level: warn
  kwargs: {column: mean_risk_score, min_value: 0.5, max_value: 3}

- description: Part C scores are above 0
  level: fail
  table: period_scores
  kwargs: {column: risk_score, min_value: 0, strict_min: true}
- description: Part D scores are not negative
  level: fail
  table: period_scores
  kwargs: {column: part_d_risk_score, min_value: 0}
- description: Part C scores are at most 20
  level: warn
  table: period_scores
  kwargs: {column: risk_score, max_value: 20}
- description: Part D scores are at most 40
  level: warn
  table: period_scores
  kwargs: {column: part_d_risk_score, max_value: 40}

# The tables' keys and codes. $PARAMETER names a set that the run supplies.
- description: Each member has an HCC once in each model
  level: fail
  table: member_hccs
  type: expect_compound_columns_to_be_unique
  kwargs:
    column_list: [member_id, model, hcc]
- description: Each model scores a period once
  level: fail
  table: member_scores
  type: expect_compound_columns_to_be_unique
  kwargs:
    column_list: [member_id, months, part, model]
- description: Each member month has one row
  level: fail
  table: member_months
  type: expect_compound_columns_to_be_unique
  kwargs:
    column_list: [member_id, payment_month]
- description: Each HCC is of one of the year's models
  level: fail
  table: member_hccs
  type: expect_column_values_to_be_in_set
  kwargs:
    column: model
    value_set: {$PARAMETER: models}
- description: Each HCC is in those models' tables
  level: fail
  table: member_hccs
  type: expect_column_values_to_be_in_set
  kwargs:
    column: hcc
    value_set: {$PARAMETER: hccs}
- description: Each Part C RAFT code is one of CMS's
  level: fail
  table: period_scores
  type: expect_column_values_to_be_in_set
  kwargs:
    column: raft_code
    value_set: [C, CN, CP, CF, I, E, SE, D, ED, G1, G2, C1, C2, I1, I2, E1, E2]
- description: Each Part D RAFT code is one of CMS's
  level: fail
  table: period_scores
  type: expect_column_values_to_be_in_set
  kwargs:
    column: part_d_raft_code
    value_set: [D1, D2, D3, D4, D5, D6, D7, D8, D9]
