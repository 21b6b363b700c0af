site_name: wilks
site_description: Multivariate hypothesis tests that stay valid when there are many variables
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [tools/filled_docstrings.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Tutorials:
      - tutorials/omics.md
      - tutorials/trial.md
      - tutorials/survey.md
      - tutorials/community.md
      - tutorials/two-blocks.md
      - tutorials/returns.md
      - tutorials/data/README.md
  - Guide:
      - choosing.md
      - results.md
      - checks.md
      - explain.md
      - effect-sizes.md
      - reporting.md
      - formulas.md
      - repeated-measures.md
      - clusters.md
      - series.md
      - small-groups.md
      - missing-values.md
      - counts.md
      - distances.md
      - examples.md
      - planning.md
      - scans.md
      - large-data.md
      - api.md
      - command-line.md
      - files.md
      - from-r.md
      - glossary.md
  - Reference:
      - reference/means.md
      - reference/covariances.md
      - reference/dependence.md
      - reference/further.md
      - reference/results.md
      - reference/data.md
      - reference/planning.md
      - reference/plot.md
      - reference/laws.md
  - Checking it:
      - adaptive-test.md
      - methods.md
      - laws.md
      - studies.md
      - reproduction.md
      - benchmarks.md
  - Changing it:
      - contributing.md
      - architecture.md
