# The checks of `python dev.py lint`, from the project's own environment so that versions agree.
repos:
  - repo: local
    hooks:
      - id: lint
        name: Ruff, mypy and import-linter
        entry: python dev.py lint
        language: python
        types_or: [python, toml]
        pass_filenames: false
