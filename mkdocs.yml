site_name: fishmse
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Home: index.md
  - Tutorials:
      - A first MSE: first-mse.md
      - Your own stock: own-stock.md
      - Tuning and choosing a rule: tuning.md
  - Inputs:
      - Data tables: data.md
      - Stan and JAGS posteriors: import.md
      - Stock Synthesis: stock-synthesis.md
      - ICES stocks and reference points: ices.md
      - Fitting: fitting.md
  - Models:
      - Walleye: models/walleye.md
      - Steelhead and Chinook: models/salmon.md
      - Sockeye: models/sockeye.md
      - Mixed-stock salmon: models/mixed-stock.md
      - Catch and indices: models/production.md
      - Skate: models/skate.md
      - Any age-structured assessment: models/age-structured.md
  - Management:
      - The closed loop: loop.md
      - Rules: rules.md
      - Your own rules: own-rules.md
  - Outputs:
      - Results: results.md
      - Metrics: metrics.md
      - The report: report.md
  - Reference:
      - File keys and limits: reference.md
      - Python API: api.md
      - Upgrading: upgrading.md
      - Clusters: clusters.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Adding a family or rule: extending.md
