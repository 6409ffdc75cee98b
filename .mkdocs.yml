site_name: skbayes
theme:
  name: readthedocs
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Contents: index.md
  - Guide:
      - A first search: guide/first-search.md
      - Spaces and kinds of model: guide/spaces.md
      - Boosters: guide/boosters.md
      - Reading and using the results: guide/results.md
      - Budgets and failures: guide/budgets.md
      - Score against size or latency: guide/front.md
      - Parallel and long runs: guide/long-runs.md
      - Any function: guide/functions.md
      - Migration: guide/migration.md
      - Changelog: changelog.md
  - Reference:
      - API: reference/api.md
      - Default spaces: reference/default-spaces.md
      - Plots: reference/plots.md
      - Examples: reference/examples.md
      - The method: reference/method.md
      - Shared work: reference/shared-work.md
      - Workers: reference/workers.md
      - Stored formats: reference/formats.md
      - Benchmarks: reference/benchmarks.md
      - Architecture: reference/architecture.md
      - Contributing: reference/contributing.md
