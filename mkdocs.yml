site_name: widetest
site_description: Global hypothesis tests for data with far more features than samples
site_dir: build/site
strict: true
use_directory_urls: false  # So that the site opens from disk.

theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from the network.
extra_css: [site.css]
hooks: [scripts/site_hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [scripts/site_docstrings.py]
            heading_level: 3
            members: false
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            merge_init_into_class: true

# site_hooks.py makes index.md from the README and commands.md from --help, and adds docs/tables/.
nav:
  - Home: index.md
  - Analysing a study:
      - guide.md
      - formulas.md
      - counts.md
      - distances.md
      - sets.md
      - inputs.md
      - reports.md
      - planning.md
      - from-r.md
      - upgrading.md
  - Case studies:
      - studies/README.md
      - studies/airway.md
      - studies/mammary.md
      - studies/throat.md
      - studies/nki70.md
      - studies/ubilength.md
      - studies/liver.md
      - studies/kang.md
      - studies/erp.md
  - The tests:
      - choosing.md
      - adaptive.md
      - resampling.md
      - Definitions:
          - methods/README.md
          - methods/default.md
          - methods/aspu.md
          - methods/bai-saranadasa.md
          - methods/bayes.md
          - methods/cai-liu-xia.md
          - methods/cauchy.md
          - methods/chen-qin.md
          - methods/composite.md
          - methods/eigenprism.md
          - methods/empirical-likelihood.md
          - methods/generalized-component.md
          - methods/global.md
          - methods/hotelling.md
          - methods/normal-reference.md
          - methods/park-ayyala.md
          - methods/randomization.md
          - methods/regularized-hotelling.md
          - methods/schott.md
          - methods/spatial-sign.md
          - methods/srivastava-du.md
          - methods/wang-peng-li.md
          - methods/power.md
  - Reference:
      - api.md
      - commands.md
      - validation.md
      - performance.md
      - architecture.md
      - references.md
