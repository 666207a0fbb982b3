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
  - Tutorials:
      - first-report.md
      - first-change.md
      - first-belt.md
  - How to:
      - hardware.md
      - monitor.md
      - no-rate.md
      - log.md
      - home.md
      - wearing.md
      - export.md
      - study.md
      - traces.md
      - testing.md
      - verify.md
      - emulator.md
      - pico2.md
      - upgrading.md
  - Explanation:
      - pipeline.md
      - methods.md
      - reports.md
      - contractions.md
      - architecture.md
  - Reference:
      - accuracy.md
      - cost.md
      - circuit.md
      - benchmarks.md
      - data.md
      - recording.md
      - scoring.md
      - api.md
      - protocol.md
      - glossary.md
