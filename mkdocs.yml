site_name: psl
site_description: The Parameter Sweep Library
strict: true
use_directory_urls: false

theme:
  name: material
  font: false  # the site loads nothing from elsewhere
  features: [navigation.sections, content.code.copy]

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            # Some names are imported on first use, and studies inherit their Parameters.
            extensions: [docs/griffe_extension.py]
            filters: ["!^_"]
            heading_level: 2
            show_root_heading: true
            show_source: false
            separate_signature: false
            members_order: source

exclude_docs: |
  *.py
  __pycache__/

nav:
  - index.md
  - Tutorial:
      - tutorial.md
      - glossary.md
      - coming-from.md
  - How to:
      - recipes.md
      - mesa.md
      - external.md
      - importing.md
      - sweeps.md
      - cluster.md
      - chi-square.md
      - sobol.md
      - population.md
      - calibration.md
      - studies.md
      - report.md
      - editor.md
      - windows.md
  - Reference:
      - models.md
      - dialect.md
      - spaces.md
      - outputs.md
      - store.md
      - tables.md
      - commands.md
      - api.md
      - upgrading.md
      - papers.md
      - benchmarks.md
      - architecture.md
