site_name: ocp
site_description: Optimal control solved twice, and compared
site_dir: out/site
strict: true
use_directory_urls: false # so that the pages also work as plain files
exclude_docs: "*.py"
hooks: [docs/hooks.py]
extra_css: [site.css]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 2
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }

nav:
  - Start:
      - index.md
      - tutorial.md
      - fitting.md
  - Gallery: []
  - Stating a problem: [problems.md, vectors.md, phases.md, algebraic.md, delays.md]
  - Solving and checking: [methods.md, verdicts.md, derivations.md, failures.md]
  - Epidemics and studies: [epidemics.md, studies.md, files.md, commands.md]
  - The five papers: []
  - Reference: [reference.md]
  - More: [benchmarks.md, architecture.md]
