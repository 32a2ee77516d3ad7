site_name: uav-uplink
site_description: A Gymnasium environment and benchmark for uplink power control of cellular-connected UAVs
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: source/
watch: [README.md, examples]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md # README.md
  - Start:
      - tutorial.md
      - system-model.md
      - glossary.md
      - Examples: source/examples/README.md
  - Benchmark:
      - Tasks:
          - Overview: tasks/README.md
          - tasks/small.md
          - tasks/qos.md
          - tasks/maxmin.md
          - tasks/estimated.md
          - tasks/bursty.md
          - tasks/scheduling.md
          - tasks/coexistence.md
          - tasks/flight.md
          - tasks/mission.md
      - Tracks: tracks.md
      - leaderboard.md
      - evaluation.md
      - training.md
      - cell-training.md
      - torch-model.md
      - baselines.md
      - experts.md
      - mission-policies.md
  - Simulator:
      - environment.md
      - scenarios.md
      - standard-network.md
      - files.md
      - Ecosystem: ecosystem.md
  - Evidence:
      - reproduction.md
      - performance.md
  - Code:
      - API reference: # made from the names in interface.md
          - reference/uav_env.md
          - reference/baselines.md
          - reference/agents.md
          - reference/uav_bench.md
      - interface.md
      - architecture.md

theme:
  name: material
  font: false # so that a reader's browser fetches nothing from elsewhere
  icon:
    logo: material/quadcopter
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
extra_css: [site/style.css]

hooks:
  - docs/site/reference.py
  - docs/site/links.py
  - docs/site/maths.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            docstring_options: { warnings: false }
            docstring_section_style: list
            extensions: [docs/site/field_comments.py]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_symbol_type_heading: true

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as on GitHub
