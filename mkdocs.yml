# The manual as a website with search: `make site`.
site_name: dipvet
theme:
  name: readthedocs
  # That would come from another host.
  highlightjs: false
strict: true
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Home: index.md
  - First steps: first-steps.md
  - In the browser: tutorial-browser.md
  - In a notebook: tutorial-notebook.md
  - On the command line: tutorial-survey.md
  - Vetting: vetting.md
  - Pixels: pixels.md
  - Lists: lists.md
  - Fit: fit.md
  - Triage: triage.md
  - Validation: validation.md
  - Follow-up: follow-up.md
  - Survey: survey.md
  - Accounts: accounts.md
  - Method: method.md
  - Formats: formats.md
  - Catalogues: catalogues.md
  - Python: python.md
  - Commands: commands.md
  - API: api.md
  - Deployment: deployment.md
  - Benchmarks: benchmarks.md
  - Architecture: architecture.md
  - Contributing: contributing.md
