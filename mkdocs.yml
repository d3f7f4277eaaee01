site_name: driftscale
site_description: Eddies and waves in the tracks of drifters, floats and model particles
strict: true
use_directory_urls: false  # So that the site can be read from a disk.

theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from a third party.
  navigation_depth: 2

nav:
  - Start:
      - index.md
      - installing.md
      - tutorial.md
      - results.md
      - recipes.md
  - Use:
      - input.md
      - report.md
      - atlas.md
      - comparing.md
      - separating.md
      - command-line.md
      - python.md
      - clusters.md
  - Understand:
      - method.md
      - validation.md
      - performance.md
  - Look up:
      - glossary.md
      - upgrading.md
      - stores.md
      - reference/python.md
      - reference/commands.md
      - contributing.md

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - attr_list
  - mkdocs-click
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            separate_signature: true
            show_root_heading: true
            show_source: false
