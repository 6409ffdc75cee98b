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
  - Getting started: index.md
  - Reading the results: results.md
  - Spaces: spaces.md
  - Automatic spaces: auto.md
  - Boosters and early stopping: boosters.md
  - Time and failures: time-and-failures.md
  - Metrics and limits: constraints.md
  - Shared work: reuse.md
  - Parallel and long runs: long-runs.md
  - Any function: functions.md
  - Plots: plots.md
  - Examples: examples.md
  - Migration: migration.md
  - The method: method.md
  - Benchmarks: benchmarks.md
  - API reference: api.md
  - Stored formats: journal.md
  - Architecture: architecture.md
  - Contributing: contributing.md
