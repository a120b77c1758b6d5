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
      - Stock Synthesis: stock-synthesis.md
      - ICES stocks and reference points: ices.md
      - Draws from another sampler: import.md
      - Data tables: data.md
      - Fitting: fitting.md
  - Models:
      - Any age-structured assessment: models/age-structured.md
      - Catch and indices: models/production.md
      - One brood table: models/sockeye.md
      - Mixed-stock salmon: models/mixed-stock.md
      - Steelhead and Chinook: models/salmon.md
      - Walleye: models/walleye.md
      - Skate: models/skate.md
  - Management:
      - The closed loop: loop.md
      - Rules: rules.md
      - Your own rules: own-rules.md
  - Outputs:
      - Results: results.md
      - Metrics: metrics.md
      - The report: report.md
      - Other priors: priors.md
  - Evidence:
      - Validation: validation.md
      - Other tools: comparison.md
  - Reference:
      - File keys and limits: reference.md
      - Python API: api.md
      - Upgrading: upgrading.md
      - Clusters: clusters.md
      - Performance: performance.md
  - Contributors:
      - Contributing: extending.md
      - Architecture: architecture.md
