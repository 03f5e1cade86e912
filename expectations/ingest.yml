# After ingest. `raf gates --copy-to DIR` copies these files for editing; docs/reference/gates.md lists the measures.
# `level` is fail or warn. Unless said otherwise, `table` is measures and `type` is expect_column_values_to_be_between.

- description: Claim lines can be read, and have their ids and dates
  level: fail
  kwargs: {column: claims_rejected_share, max_value: 0.05}
- description: Enrollment rows can be read, and have their ids and dates
  level: fail
  kwargs: {column: enrollment_rejected_share, max_value: 0.05}
- description: Spans have a birth date
  level: warn
  kwargs: {column: spans_without_birth_date, max_value: 0}
- description: Spans have a sex
  level: warn
  kwargs: {column: spans_without_sex, max_value: 0}
- description: Diagnosis codes are well formed, and of the models' code set
  level: fail
  kwargs: {column: malformed_codes_share, max_value: 0.25}
- description: Hardly any diagnosis code is malformed
  level: warn
  kwargs: {column: malformed_codes_share, max_value: 0.001}
- description: Diagnosis codes are on our lists of valid codes
  level: warn
  kwargs: {column: unknown_codes_share, max_value: 0.001}
- description: Claims end after they start, and not years ahead
  level: fail
  kwargs: {column: odd_dates_share, max_value: 0.1}
- description: Some claims end in the run's period
  level: warn
  kwargs: {column: claim_lines_in_period, min_value: 1}
- description: Specialty codes with a letter are on the list (others pass, as the list dates from 2012)
  level: warn
  kwargs: {column: unlisted_specialty_lines, max_value: 0}
- description: Claims have a diagnosis (check that every diagnosis column is read)
  level: warn
  kwargs: {column: lines_without_diagnosis_share, max_value: 0.2}
- description: No file differs sharply from the others (see it with raf inspect)
  level: warn
  kwargs: {column: largest_file_difference, max_value: 0.5}
- description: The claims are not far fewer than in the last published run (--allow-shrink overrides this)
  level: fail
  kwargs: {column: claim_lines_vs_last_run, min_value: 0.9}
- description: The enrollment is not far shorter than in the last published run (--allow-shrink overrides this)
  level: fail
  kwargs: {column: enrollment_rows_vs_last_run, min_value: 0.9}

# Values that cannot be true, or that no real plan has.
- description: Spans start after the member's birth
  level: warn
  kwargs: {column: spans_before_birth_share, max_value: 0.001}
- description: Spans do not start long after the member's death (check death_date for a placeholder)
  level: warn
  kwargs: {column: spans_after_death_share, max_value: 0.001}
- description: ICD-10 codes are dated from October 2015 on (check the dates' century and epoch)
  level: warn
  kwargs: {column: codes_before_icd10_share, max_value: 0.001}
- description: No one date is on a large share of rows (if it is a placeholder, blank it with the values setting)
  level: warn
  kwargs: {column: commonest_date_share, max_value: 0.25}
- description: No one id is on a large share of rows (check for a placeholder, or the wrong column)
  level: warn
  kwargs: {column: commonest_id_share, max_value: 0.25}
- description: Lines with a negative paid_amount are marked as reversals (see claim_record_type)
  level: warn
  kwargs: {column: negative_amount_lines, max_value: 0}
- description: Among a thousand spans or more, some have ended (check the end dates, and enrollment_rows)
  level: warn
  kwargs: {column: spans_if_none_ends, max_value: 999}

# The claims that a run appends, by themselves.
- description: The appended diagnosis codes are well formed
  level: fail
  kwargs: {column: delivery_malformed_codes_share, max_value: 0.25}
- description: The appended diagnosis codes are on our lists of valid codes
  level: warn
  kwargs: {column: delivery_unknown_codes_share, max_value: 0.05}
- description: The appended claims end after they start, and not years ahead
  level: fail
  kwargs: {column: delivery_odd_dates_share, max_value: 0.1}
- description: The appended claims have a diagnosis (check that every diagnosis column is read)
  level: warn
  kwargs: {column: delivery_lines_without_diagnosis_share, max_value: 0.2}
