site_name: indexsearch
site_description: Short EEG formulas that tell two states apart
# So that site/index.html also works when it is opened as a file.
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/generated.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Docstrings describe related parameters together, and leave the types to the signature.
            docstring_options: { warnings: false }
            filters: ["!^_"]
            members_order: source
            heading_level: 3
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Start here: index.md
  - Run a search: [tutorial.md, example.md, designs.md, search.md]
  - Inspect the front: [front.md, report.md, evaluation.md, statistics.md]
  - Use an index in a classifier: [scikit-learn.md, detectors.md]
  - Nights, labs and devices: [one-night.md, other-labs.md, device.md]
  - Reference:
      - Your files: [inputs.md, recordings.md, channels.md, hypnograms.md]
      - Features: [features.md, feature-list.md]
      - Going further: [extending.md, long-runs.md]
      - Look up: [commands.md, settings.md, problems-and-formats.md, python.md, api.md, glossary.md]
      - Evidence: [benchmarks.md, speed.md, studies.md]
      - The project: [changelog.md, contributing.md]
