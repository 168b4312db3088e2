site_name: Epochlet
site_description: Clinical features in integer arithmetic on MicroPython sensor nodes
strict: true
use_directory_urls: false  # so that site/index.html opens without a server

theme:
  name: material
  font: false  # the site loads nothing from the network
  features: [navigation.sections, content.code.copy]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [host_sdk, .]
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true

nav:
  - index.md
  - Getting started:
      - getting-started/tutorial.md
      - getting-started/boards.md
      - getting-started/glossary.md
  - Guides:
      - guides/recordings.md
      - guides/settings.md
      - guides/results.md
      - guides/sensors.md
      - guides/network.md
      - guides/bluetooth.md
      - guides/sleep.md
      - guides/power.md
      - guides/report.md
      - guides/groups.md
      - guides/days.md
      - guides/classification.md
      - guides/models.md
      - guides/api.md
      - guides/kernels.md
      - guides/adding-a-feature.md
      - guides/adding-a-link-or-sensor.md
  - Features:
      - features/motor.md
      - features/tremor.md
      - features/tremor-daily.md
      - features/tremor-model.md
      - features/coordination.md
      - features/ecg.md
      - features/emg.md
      - features/emg-bank.md
      - features/temperature.md
      - features/activity.md
      - features/gait.md
      - features/papers.md
  - Internals:
      - internals/architecture.md
      - internals/design.md
      - internals/arithmetic.md
      - internals/stream.md
      - internals/validation.md
      - internals/performance.md
      - internals/processors.md
      - internals/data.md
      - internals/development.md
  - reference.md
  - release-notes.md
