site_name: gnep-toolkit
hooks: [docs/site_hooks.py]
exclude_docs: |
  /site_hooks.py
  __pycache__/
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - toc: {permalink: true}
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - index.md
  - Models:
      - modelling.md
      - markets.md
      - dynamic.md
      - pyomo.md
      - qvi.md
      - vi.md
      - mcp.md
      - box.md
  - Solving:
      - troubleshooting.md
      - analysis.md
      - options.md
      - method.md
      - performance.md
  - The thesis:
      - thesis.md
      - library.md
      - traffic.md
      - descent.md
  - Maintaining:
      - formats.md
      - architecture.md
  - API reference:
      - api/gnep_toolkit.md
      - api/gnep_toolkit.dynamic.md
      - api/gnep_toolkit.experiments.md
      - api/gnep_toolkit.traffic.md
      - api/gnep_toolkit.descent.md
      - api/gnep_toolkit.nonmonotone.md
      - api/problem_library.md
