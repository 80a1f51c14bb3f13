name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    env:
      FRACBENCH_REQUIRE_OCTAVE: 1
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: bash .ci/install-octave
      - run: make lint
      # This runner has no observations, so the tests that need them skip.
      - run: make test
      - run: make end-to-end
      - run: bash .ci/regressions

  other-systems:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: python -m pip install --editable ".[dev,peers,cluster,gmpy]"
      - run: python -m fracbench list
      - run: python -m fracbench run
      - run: python -m tests.compile_kernels
      - run: python -m pytest -n auto --dist worksteal

  lowest-versions:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: bash .ci/lowest-versions

  # Keeps asv's results on the branch gh-pages, and builds their site.
  history:
    if: github.event_name == 'push'
    runs-on: ubuntu-latest
    timeout-minutes: 60
    permissions:
      contents: write
      pages: read
    outputs:
      deploy: ${{ steps.source.outputs.deploy }}
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: python -m pip install asv virtualenv
      - run: bash .ci/asv-history
      - uses: actions/upload-pages-artifact@v5
        with:
          path: .asv/html
      # A deployment fails until Pages is set up, which the workflow's token may not do.
      - id: source
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          if [ "$(gh api "repos/$GITHUB_REPOSITORY/pages" --jq .build_type)" = workflow ]; then
            echo deploy=true >>"$GITHUB_OUTPUT"
          else
            echo "::warning::The site is not deployed. Set Settings > Pages > Source to GitHub Actions."
          fi

  # A push with the workflow's own token starts no build of GitHub Pages, so this job deploys.
  pages:
    needs: history
    if: needs.history.outputs.deploy == 'true'
    runs-on: ubuntu-latest
    timeout-minutes: 15
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5

  benchmarks:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: python -m pip install asv virtualenv
      - run: asv machine --yes
      - run: asv continuous --factor 1.5 --split --show-stderr "$BASE" HEAD
        env:
          BASE: ${{ github.event.pull_request.base.sha }}
