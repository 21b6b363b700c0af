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
      - tutorials/community.md
      - tutorials/two-blocks.md
      - tutorials/returns.md
      - tutorials/data/README.md
  - Using it:
      - choosing.md
      - examples.md
      - explain.md
      - repeated-measures.md
      - clusters.md
      - distances.md
      - api.md
      - command-line.md
      - files.md
      - large-data.md
      - from-r.md
      - upgrading.md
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
      - methods.md
      - adaptive.md
      - adaptive-covariances.md
      - adaptive-dependence.md
      - laws.md
      - resampling.md
      - calibration.md
      - corrections.md
      - reproduction.md
      - benchmarks.md
  - Changing it:
      - contributing.md
      - architecture.md
