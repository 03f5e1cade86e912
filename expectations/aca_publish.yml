# Before an ACA run is published.

- description: Every span in the year has a row
  level: fail
  kwargs: {column: spans_unaccounted_for, min_value: 0, max_value: 0}
- description: Every span without a score has a reason
  level: fail
  kwargs: {column: spans_without_score_or_reason, max_value: 0}
- description: Most spans have a score and a part in the transfers
  level: fail
  kwargs: {column: spans_with_reason_share, max_value: 0.25}
- description: The mean score is like a market's
  level: warn
  kwargs: {column: mean_score, min_value: 0.2, max_value: 4}

# The tables' keys and codes. $PARAMETER names a set that the run supplies.
- description: Each member has a category once with each issuer
  level: fail
  table: aca_hccs
  type: expect_compound_columns_to_be_unique
  kwargs:
    column_list: [member_id, issuer_id, category]
- description: Each span has one row in the year (spans that differ only before the year count twice in transfers)
  level: warn
  table: aca_scores
  type: expect_compound_columns_to_be_unique
  kwargs:
    column_list: [member_id, plan_id, enrollment_start_date, enrollment_end_date, rating_area]
- description: Each category is in the model's tables
  level: fail
  table: aca_hccs
  type: expect_column_values_to_be_in_set
  kwargs:
    column: category
    value_set: {$PARAMETER: hccs}
- description: Each metal level is one of the five
  level: fail
  table: aca_scores
  type: expect_column_values_to_be_in_set
  kwargs:
    column: metal
    value_set: [P, G, S, B, C]
- description: Each market is individual or small group
  level: fail
  table: aca_scores
  type: expect_column_values_to_be_in_set
  kwargs:
    column: market
    value_set: [individual, small_group]
