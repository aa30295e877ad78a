# The hooks run the tools that the dev extra installs, so that they agree with .ci/run.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^cflg/.*\.py$
        pass_filenames: false
      - id: layers
        name: import-linter
        entry: lint-imports --no-cache
        language: system
        files: ^(cflg/.*\.py|pyproject\.toml)$
        pass_filenames: false
      - id: reference
        name: the reference pages
        entry: python scripts/make_reference.py
        language: system
        files: ^(cflg/.*|scripts/make_reference)\.py$
        pass_filenames: false
