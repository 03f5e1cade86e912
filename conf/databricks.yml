# From this folder:
#   databricks bundle deploy
#   databricks bundle run raf --params warehouse=main.raf,claims=/Volumes/main/in/claims,enrollment=main.in.members
# It has not been tried in a real workspace.
bundle:
  name: raf-spark

# The defaults of the job's parameters. `bundle deploy --var` sets them.
variables:
  payment_year: {default: "2026"}
  model_run: {default: final}
  warehouse: {description: A catalog.schema for the results, default: ""}
  claims: {description: "A table, or a path under /Volumes", default: ""}
  enrollment: {description: "A table, or a path under /Volumes", default: ""}

sync:
  paths: [..]

artifacts:
  raf_spark:
    type: whl
    path: ..
    # This wheel does not ask for PySpark, which would replace Databricks' own.
    build: make platform-wheel
    # Serverless keeps a wheel whose version it has seen, so each deployment needs a new one.
    dynamic_version: true

resources:
  jobs:
    raf:
      name: raf-spark
      max_concurrent_runs: 1
      # A bundle's variables are fixed when it is deployed. These can change with each run.
      parameters:
        - {name: payment_year, default: "${var.payment_year}"}
        - {name: model_run, default: "${var.model_run}"}
        - {name: warehouse, default: "${var.warehouse}"}
        - {name: claims, default: "${var.claims}"}
        - {name: enrollment, default: "${var.enrollment}"}
      environments:
        - environment_key: raf
          spec:
            environment_version: "4"
            dependencies: [../dist/*.whl]
      # Without disable_auto_optimization, serverless would try a failed gate again.
      tasks:
        - task_key: ingest
          environment_key: raf
          disable_auto_optimization: true
          python_wheel_task:
            package_name: raf_spark
            entry_point: raf-job
            parameters:
              - run
              - --stage=ingest
              - "--payment-year={{job.parameters.payment_year}}"
              - "--model-run={{job.parameters.model_run}}"
              - "--warehouse={{job.parameters.warehouse}}"
              - "--claims={{job.parameters.claims}}"
              - "--enrollment={{job.parameters.enrollment}}"
        - task_key: filter
          depends_on: [{task_key: ingest}]
          environment_key: raf
          disable_auto_optimization: true
          python_wheel_task:
            package_name: raf_spark
            entry_point: raf-job
            parameters:
              - run
              - --stage=filter
              - "--payment-year={{job.parameters.payment_year}}"
              - "--model-run={{job.parameters.model_run}}"
              - "--warehouse={{job.parameters.warehouse}}"
        - task_key: classify
          depends_on: [{task_key: filter}]
          environment_key: raf
          disable_auto_optimization: true
          python_wheel_task:
            package_name: raf_spark
            entry_point: raf-job
            parameters:
              - run
              - --stage=classify
              - "--payment-year={{job.parameters.payment_year}}"
              - "--model-run={{job.parameters.model_run}}"
              - "--warehouse={{job.parameters.warehouse}}"
        - task_key: score
          depends_on: [{task_key: classify}]
          environment_key: raf
          disable_auto_optimization: true
          python_wheel_task:
            package_name: raf_spark
            entry_point: raf-job
            parameters:
              - run
              - --stage=score
              - "--payment-year={{job.parameters.payment_year}}"
              - "--model-run={{job.parameters.model_run}}"
              - "--warehouse={{job.parameters.warehouse}}"
        - task_key: publish
          depends_on: [{task_key: score}]
          environment_key: raf
          disable_auto_optimization: true
          python_wheel_task:
            package_name: raf_spark
            entry_point: raf-job
            parameters:
              - run
              - --stage=publish
              - "--payment-year={{job.parameters.payment_year}}"
              - "--model-run={{job.parameters.model_run}}"
              - "--warehouse={{job.parameters.warehouse}}"
