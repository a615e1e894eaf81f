site_name: otjax
site_description: Filter, estimate and test misspecified dynamic models by optimal transport
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [.tools/site/hooks.py]
extra_css: [manual.css]
watch: [README.md, notebooks, otjax]

theme:
  name: material
  custom_dir: .tools/site/theme
  font: false
  palette: {primary: blue grey, accent: deep orange}
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences

plugins:
  - search:
      separator: '[\s\-_.,:=()]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            extensions: [.tools/site/option_lists.py]
            filters: ["!^_"]
            inherited_members: true
            line_length: 90
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false

# The hook fills "Notebooks" and "API".
nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - method.md
      - command.md
      - dynare-commands.md
  - Models and data:
      - dynare.md
      - models.md
      - second-order.md
      - heterogeneous-agents.md
      - applications.md
      - data.md
      - real-samples.md
      - lower-bound.md
  - Inference:
      - tests.md
      - diagnosis.md
      - inference.md
      - identification.md
      - numpyro.md
      - monte-carlo.md
  - Results:
      - analysis.md
      - plots.md
      - paper-tables.md
      - saving.md
  - Reference:
      - limits.md
      - dynare-reference.md
      - formats.md
      - execution.md
      - speed.md
  - Notebooks: []
  - API:
      - api.md
  - Project:
      - reproduce.md
      - architecture.md
      - contributing.md
