site_name: Pajapy
site_description: A mixed-integer convex solver for Python
site_dir: build/site
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Learning:
      - tutorial.md
      - gallery.md
      - slow-models.md
      - from-gurobi.md
  - Interfaces:
      - cvxpy.md
      - python.md
      - command-line.md
      - pyomo-ampl-jump.md
  - Modelling:
      - logic.md
      - lazy-and-lexicographic.md
      - infeasibility.md
      - convexity.md
  - Solving:
      - options.md
      - statuses.md
      - parallel.md
      - learned-strategies.md
      - nonconvex-bounds.md
      - multiplicative-weights.md
  - Files:
      - lp-and-mps.md
      - cbf.md
  - Inside:
      - algorithm.md
      - presolve.md
      - architecture.md
      - performance.md
      - benchmark-method.md
  - reference.md
