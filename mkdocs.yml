site_name: raf-spark
strict: true
# So that site/index.html can be browsed without a server.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  titles_only: false
hooks: [docs/site_hooks.py]
exclude_docs: |
  site_hooks.py
  __pycache__/
extra_css: [site.css]
markdown_extensions: [tables, fenced_code]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - tutorial.md
  - glossary.md
  - Load data:
      - how-to/load-your-own-tables.md
      - how-to/check-a-feed.md
      - how-to/monthly-operations.md
      - how-to/add-a-delivery.md
      - how-to/edit-the-gates.md
  - Use the scores:
      - how-to/forecast-revenue.md
      - how-to/cut-the-scores.md
      - how-to/work-gaps-and-audits.md
      - how-to/find-suspects.md
      - how-to/tie-out-to-cms.md
      - how-to/sweep.md
      - how-to/book-the-accrual.md
      - how-to/run-a-mock-audit.md
      - how-to/score-and-compare.md
      - how-to/score-older-years.md
      - how-to/run-a-pace-plan.md
      - how-to/score-aca-plans.md
      - how-to/serve.md
  - Operate it:
      - how-to/use-python.md
      - how-to/run-on-a-platform.md
      - how-to/query-with-sql.md
      - how-to/back-up-and-restore.md
      - how-to/add-a-payment-year.md
      - performance.md
      - upgrading.md
      - CHANGELOG.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/api.md
      - reference/engines.md
      - reference/gates.md
      - reference/inputs.md
      - reference/formats.md
      - reference/cms-reports.md
      - reference/tables.md
      - reference/rules.md
      - reference/payments.md
      - reference/forecast.md
      - reference/settlement.md
      - reference/radv.md
      - reference/suspects.md
      - reference/aca.md
      - reference/models.md
  - Change it:
      - CONTRIBUTING.md
      - architecture.md
