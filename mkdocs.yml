site_name: geobayes
site_description: Bayesian maps from points, districts and events
site_dir: build/site
strict: true
use_directory_urls: false # so that the site also opens from a folder
hooks: [docs/site_hooks.py]
extra_css: [docs/site.css]
watch: [README.md, tutorials, geobayes]

theme:
  name: readthedocs
  highlightjs: false # it would come from another site
  navigation_depth: 3

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false # a model's docstring names the fields that it inherits
            inherited_members: true
            show_bases: false
            show_labels: false
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true

nav:
  - Overview: README.md
  - docs/start.md
  - docs/gallery.md
  - docs/glossary.md
  - Tutorials:
      - tutorials/benin.md
      - tutorials/qgis.md
      - tutorials/survey.md
      - tutorials/areas.md
      - tutorials/events.md
      - tutorials/time.md
      - tutorials/slopes.md
      - tutorials/paths.md
      - tutorials/prevalence.md
      - tutorials/rates.md
      - tutorials/joint.md
      - tutorials/radii.md
  - What goes in:
      - docs/input.md
      - docs/rasters.md
      - docs/dates.md
      - docs/formulas.md
      - docs/roads.md
      - docs/datasets.md
      - Credits of the bundled data: data/README.md
  - Models:
      - docs/map.md
      - docs/surveys.md
      - docs/areas.md
      - docs/events.md
      - docs/time.md
      - docs/paths.md
      - docs/preview.md
      - docs/prevalence.md
      - docs/rates.md
      - docs/joint.md
      - docs/radii.md
      - docs/conventions.md
  - What comes out:
      - docs/questions.md
      - docs/checks.md
      - docs/outputs.md
      - docs/report.md
      - docs/districts.md
  - Reference:
      - docs/command-line.md
      - docs/qgis.md
      - docs/python.md
      - docs/api.md
      - docs/limits.md
  - How it works:
      - docs/validation.md
      - docs/performance.md
      - docs/engine.md
      - docs/architecture.md
