# The manual as a site: `mkdocs serve`. tools/manual_hooks.py adds the pages outside docs/.
site_name: fetalbelt
theme:
  name: readthedocs
  highlightjs: false # it would come from the internet
use_directory_urls: false
hooks: [tools/manual_hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [host]
          options:
            heading_level: 3
            members: false
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Start here:
      - first-belt.md
      - first-report.md
      - first-change.md
      - glossary.md
      - upgrading.md
  - The belt:
      - hardware.md
      - monitor.md
      - no-rate.md
      - log.md
  - Recordings:
      - data.md
      - recording.md
      - export.md
      - reports.md
      - contractions.md
  - Boards and tests:
      - emulator.md
      - pico2.md
      - testing.md
      - verify.md
      - scoring.md
  - How it works:
      - pipeline.md
      - accuracy.md
      - cost.md
      - methods.md
  - Building on it:
      - api.md
      - architecture.md
      - protocol.md
