# The linters of .ci/run. They come from the activated environment, so their versions are CI's, and
# mypy sees labrig's dependencies. tests/test_workflow.py keeps the two lists equal.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check .
        <<: &whole-project
          language: system
          pass_filenames: false
          files: '\.(py|md)$|^pyproject\.toml$'
      - id: ruff-format
        name: ruff format
        entry: ruff format --check .
        <<: *whole-project
      - id: mypy
        name: mypy
        entry: mypy
        <<: *whole-project
      - id: mypy-windows
        name: mypy, as on Windows
        entry: mypy --platform win32
        <<: *whole-project
      - id: lint-imports
        name: import layers
        entry: lint-imports
        <<: *whole-project
