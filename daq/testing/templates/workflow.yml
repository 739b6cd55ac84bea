# Tests every rig in this repository, with no hardware.
#
# Wattrig is not on PyPI, where a package of that name would be somebody else's. Say where yours is, in one of two ways:
# - set the repository variable WATTRIG_SOURCE to a URL, such as git+https://HOST/YOU/wattrig@COMMIT; or
# - commit its wheel at the top of this repository: `pip wheel --no-deps PATH_TO_WATTRIG` makes one.
name: Rig tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install Wattrig
        env:
          WATTRIG_SOURCE: ${{ vars.WATTRIG_SOURCE }}
        run: |
          set -- ./wattrig-*.whl
          if [ -n "$WATTRIG_SOURCE" ]; then
            python -m pip install pytest "wattrig @ $WATTRIG_SOURCE"
          elif [ -f "$1" ]; then
            python -m pip install pytest "$@"
          else
            echo "::error::Set the repository variable WATTRIG_SOURCE, or commit Wattrig's wheel: see this workflow's file."
            exit 1
          fi
      - name: Test
        run: python -m pytest
