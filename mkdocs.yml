site_name: wavesim
use_directory_urls: false  # so that the pages open from disk
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /source/
theme:
  name: readthedocs
  highlightjs: false  # It would come from the internet.
  navigation_depth: 3
extra_css: [style.css]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight: { noclasses: true, pygments_style: friendly }
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }  # A layer takes the keys of a material, which its signature lacks.
            docstring_section_style: list
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            show_signature_annotations: false
            separate_signature: true
            show_attribute_values: false
            members_order: source
            filters: ["!^_", "!^model_"]
nav:
  - Home: index.md
  - Learn:
      - tutorial.md
      - gallery.md
      - synthetics.md
      - tie.md
      - source_rock.md
  - Use:
      - python.md
      - pictures.md
      - files.md
      - data.md
      - segy.md
      - surveys.md
      - coefficients.md
      - taup.md
      - inversion.md
      - fit.md
  - Trust:
      - conventions.md
      - accuracy.md
      - limits.md
      - methods.md
      - theory.md
      - validation.md
      - papers.md
      - performance.md
  - Project:
      - upgrading.md
      - architecture.md
