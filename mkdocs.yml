site_name: Tsim
site_description: Fast, exact sampling of noisy Clifford+T circuits for quantum error correction

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

nav:
  - Getting started:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Coming from Stim: from-stim.md
      - Sampling: sampling.md
  - A magic state's fidelity:
      - Ready-made circuits: ready-made-circuits.md
      - Counting: counting.md
      - Decoding: decoding.md
      - Expectation values: expectation-values.md
      - Transversal T and CCZ: wide-layers.md
  - A threshold plot:
      - Sweeps with sinter: sinter.md
      - Clusters: clusters.md
      - Error models: error-models.md
  - A rate too small to count:
      - Rare events: rare-events.md
      - Splitting: splitting.md
      - Exact probabilities: probabilities.md
  - Hardware noise:
      - Noise models: noise-models.md
      - Loss, leakage and damping: hardware-noise.md
  - An adaptive circuit:
      - Feedforward: feedforward.md
  - Circuits from other tools:
      - OpenQASM and Qiskit: openqasm.md
      - Cirq: cirq.md
      - QIR: qir.md
      - Bloqade: bloqade.md
  - Reference:
      - Circuit format: circuit-format.md
      - Command line: command-line.md
      - Python API: api.md
      - Diagrams: diagrams.md
      - Limits: limits.md
      - Benchmarks: benchmarks.md
  - How it works:
      - The method: method.md
      - The ZX engine: zx-engine.md
      - Architecture: architecture.md

exclude_docs: |
  *.py
  __*cache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., frontends, integrations]
          options:
            extensions: [docs/fence_examples.py]
            preload_modules: [tsim_core, tsim_integrations]
            filters: ["!^_", "^__(i?add|[ir]?mul|eq|len|getitem)__$"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_overloads: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
