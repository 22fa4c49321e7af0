site_name: bitpeak
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            inherited_members: true
            merge_init_into_class: true
            filters: ["!^_"]
nav:
  - index.md
  - tutorial.md
  - How to:
      - how-to/constraints.md
      - how-to/shell-command.md
      - how-to/slurm.md
      - how-to/spreadsheet.md
      - how-to/dimod.md
      - how-to/optuna.md
      - how-to/sklearn.md
      - how-to/comparing.md
      - how-to/resuming.md
      - how-to/deployment.md
      - how-to/contributing.md
  - Reference:
      - reference/python.md
      - reference/python-api.md
      - reference/effects.md
      - reference/command-line.md
      - reference/formats.md
      - reference/api.md
      - reference/remote-objectives.md
      - reference/client.md
      - reference/web-page.md
      - reference/glossary.md
  - Explanation:
      - architecture.md
      - Algorithms:
          - algorithms.md
          - algorithms/matrices.md
          - algorithms/constrained.md
          - algorithms/recovery.md
          - algorithms/black-boxes.md
          - algorithms/particles.md
          - algorithms/exact.md
          - algorithms/classic.md
      - Benchmarks:
          - benchmarks.md
          - benchmarks/matrices.md
          - benchmarks/constraints.md
          - benchmarks/penalties.md
          - benchmarks/black-boxes.md
          - benchmarks/evaluators.md
          - benchmarks/paper.md
          - benchmarks/service.md
          - benchmarks/page.md
          - benchmarks/data.md
