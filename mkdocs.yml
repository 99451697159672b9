# `mkdocs serve` shows the manual, and `mkdocs build --strict` fails on a broken link.
site_name: mcsim
site_description: A Monte Carlo engine for the reliability of geotechnical and bridge structures
site_dir: build/manual
use_directory_urls: false  # So the built pages also open from a disk.
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from the network.
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Tutorial: tutorial.md
  - How to:
      - how-to/check-form.md
      - how-to/load-tests-to-design.md
      - how-to/standing-structure.md
      - how-to/own-program.md
      - how-to/stored-trials.md
      - how-to/cluster.md
      - how-to/benchmark.md
  - Input:
      - study-file.md
      - variables.md
      - tables.md
      - evidence.md
  - Models:
      - Pile bridge: models/pile_bridge.md
      - Embankment: models/embankment.md
      - Slopes: models/slopes.md
      - Random fields: models/slope_fields.md
      - Caisson: models/caisson.md
      - Micropile: models/micropile.md
      - Shaft: models/shaft.md
      - python-models.md
      - command-models.md
      - slow-models.md
  - Analysis:
      - commands.md
      - methods.md
      - targets.md
      - design.md
      - fit.md
      - fragility.md
      - long-runs.md
      - bench.md
  - Results:
      - reports.md
      - result-folder.md
      - stored-trials.md
  - Python:
      - python-api.md
      - api.md
  - About mcsim:
      - validation.md
      - performance.md
      - architecture.md
